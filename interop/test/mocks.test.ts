// nock and msw put an agent of their own in front of a request's, and replace the global fetch.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buildOpener, createFetch, FetchHandler, installOpener, urlopen } from '@hawser/opener';
import { Authority, holdClock, httpProxy, httpServer, leakCheck } from '@hawser/test-utils';
import { type AgentOptions, createAgent } from '@hawser/transport';
import axios from 'axios';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { requireSoftware } from '../software.js';

const root = await Authority.root();
const identity = await root.issue({ names: ['real.test'] });
const hosts = { 'real.test': '127.0.0.1' };
// A mock that misses must not send its name to the system's resolver.
const dns = {
  lookup: async (host: string) => (host in hosts ? [{ address: '127.0.0.1', family: 4 as const }] : []),
};
const agentWith = (options: AgentOptions = {}) =>
  createAgent({ dns, proxy: false, tls: { ca: root.pem }, ...options });

/** Each begins to answer mocked.test, and gives the function that stops it. */
const LIBRARIES = {
  nock() {
    const nock = requireSoftware('nock');
    for (const scheme of ['http', 'https'])
      nock(`${scheme}://mocked.test`).persist().get('/').reply(200, 'mock');
    return () => nock.restore();
  },
  msw() {
    const { http: handlers, HttpResponse } = requireSoftware('msw');
    const mock = (scheme: string) =>
      handlers.get(`${scheme}://mocked.test/`, () => HttpResponse.text('mock'));
    const server = requireSoftware('msw/node').setupServer(mock('http'), mock('https'));
    server.listen({ onUnhandledRequest: 'bypass' });
    return () => server.close();
  },
};

describe.each(Object.entries(LIBRARIES))('under %s', (_name, start) => {
  let stop: () => void;
  beforeAll(() => {
    stop = start();
  });
  afterAll(() => stop());

  test('with FetchHandler, urlopen and createFetch get the mock, and the real response for another URL', async () => {
    installOpener(buildOpener({ handlers: [FetchHandler] }));
    onTestFinished(() => installOpener());
    const server = await httpServer((_, response) => response.end('real'));
    for (const open of [urlopen, createFetch({ handlers: [FetchHandler] })]) {
      expect(await (await open('https://mocked.test/')).text()).toBe('mock');
      expect(await (await open(server.url)).text()).toBe('real');
    }
  });

  describe.each(['http', 'https'])('%s', (scheme) => {
    async function serve(handler: http.RequestListener = (request, response) => request.pipe(response)) {
      const server = await httpServer(handler, { tls: scheme === 'https' ? identity : undefined });
      return Object.assign(server, { url: `${scheme}://real.test:${server.port}/` });
    }
    async function post(url: string, agent: http.Agent, onResponse = () => {}): Promise<string> {
      const request = (scheme === 'https' ? https : http).request(url, { agent, method: 'POST' });
      const [response] = await once(request.end('real'), 'response');
      request.on('error', (error) => response.destroy(error));
      onResponse();
      return String(Buffer.concat(await response.toArray()));
    }

    test('axios gets the mock for a URL with no port, and the real response for another', async () => {
      const agent = agentWith();
      const client = axios.create({ httpAgent: agent, httpsAgent: agent, proxy: false });
      expect((await client.get(`${scheme}://mocked.test/`)).data).toBe('mock');
      expect((await client.post((await serve()).url, 'real')).data).toBe('real');
    });

    test("an unmocked request takes the agent's proxy, and leaves nothing open", async () => {
      const [{ url }, proxy] = [await serve(), await httpProxy({ hosts })];
      const noLeaks = leakCheck();
      expect(await post(url, agentWith({ proxy: proxy.url }))).toBe('real');
      expect(proxy.requests).toMatchObject([{ host: 'real.test' }]);
      await noLeaks();
    });

    test('allow and totalTimeout hold for an unmocked request', async () => {
      const server = await serve((_, response) => response.write('x'));
      const refused = post(server.url, agentWith({ allow: ['other.test'] }));
      await expect(refused).rejects.toMatchObject({ code: 'ERR_ADDRESS_NOT_ALLOWED' });
      expect(server.accepted).toBe(0);
      const clock = holdClock();
      await expect(post(server.url, agentWith({ totalTimeout: 100 }), clock.release)).rejects.toMatchObject({
        phase: 'body',
      });
    });
  });
});
