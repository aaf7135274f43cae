import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { createFetch } from '@hawser/opener';
import {
  Authority,
  closeLater,
  dnsServer,
  failure,
  httpProxy,
  httpServer,
  leakCheck,
  listen,
  run,
  scratchFolder,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { type AgentOptions, createAgent } from '@hawser/transport';
import axios from 'axios';
import got from 'got';
import ky from 'ky';
import nodeFetch from 'node-fetch';
import { describe, expect, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';

const root = await Authority.root('Private Root');
const identity = await root.issue({ names: ['api.test'] });
const example = (name: string, ...args: string[]) =>
  run(process.execPath, [`examples/clients/${name}.js`, ...args]);

function agentWith(options: AgentOptions = {}): https.Agent {
  const agent = createAgent(options);
  closeLater(() => agent.destroy());
  return agent;
}

test.each(['node-http', 'undici', 'global-fetch', 'got', 'axios', 'node-fetch', 'ky', 'ws'])(
  'the %s example has custom DNS, one family, a proxy chain and private trust, on one connection',
  async (name) => {
    const server = https.createServer(identity, (_, response) => response.end('hello'));
    new WebSocketServer({ server }).on('connection', (peer) => peer.on('message', (data) => peer.send(data)));
    const target = await listen(server);
    const both = ['127.0.0.1', '::1'];
    const names = await dnsServer({ 'api.test': both, 'proxy.test': both });
    const first = await httpProxy({ credentials: { username: 'bob', password: 'pw' } });
    const second = await socksProxy();
    const cacert = join(scratchFolder(), 'root.pem');
    writeFileSync(cacert, root.pem);

    const { stdout, stderr, code } = await example(
      name,
      `${name === 'ws' ? 'wss' : 'https'}://api.test:${target.port}/`,
      ...['--dns', names.address, '--family', '4', '--cacert', cacert],
      ...['--proxy', `http://bob:pw@proxy.test:${first.port}`, '--proxy', second.url],
    );

    expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
    const line = `${name === 'ws' ? 101 : 200}, 5 characters, TLSv1.3, verified up to CN=Private Root\n`;
    expect(stdout).toBe(line + line);
    expect(names.queries.map((query) => `${query.name} ${query.type}`).sort()).toEqual([
      'api.test A',
      'proxy.test A',
    ]);
    expect(first.requests).toMatchObject([{ method: 'CONNECT', target: second.address }]);
    expect(second.requests).toMatchObject([{ host: '127.0.0.1', port: target.port }]);
    expect(target.accepted).toBe(1);
  },
);

test("readBody puts a total deadline on another client's body", async () => {
  const { stdout, code } = await example('body-deadline');
  expect(stdout).toMatch(/^TimeoutError in phase body, after \d+ bytes\n$/);
  expect(code).toBe(0);
});

type Client = (url: string, agent: https.Agent, options?: { signal?: AbortSignal }) => Promise<string>;
const CLIENTS: Record<string, Client> = {
  got: (url, agent, options) => got(url, { agent: { http: agent, https: agent }, ...options }).text(),
  axios: async (url, agent, options) =>
    (await axios.get(url, { httpAgent: agent, httpsAgent: agent, proxy: false, ...options })).data,
  'node-fetch': async (url, agent, options) => (await nodeFetch(url, { agent, ...options })).text(),
};

describe.each(Object.entries(CLIENTS))('%s', (name, client) => {
  test('follows a redirect from http to https through an HTTP proxy, with one agent', async () => {
    const secure = await httpServer(
      ({ headers }, response) => response.end(`${headers.host} ${headers['proxy-authorization']}`),
      { tls: identity },
    );
    const host = `api.test:${secure.port}`;
    const plain = await httpServer((_, response) =>
      response.writeHead(302, { location: `https://${host}/` }).end(),
    );
    const proxy = await httpProxy({
      hosts: { 'api.test': '127.0.0.1' },
      credentials: { username: 'bob', password: 'pw' },
    });
    const agent = agentWith({ proxy: `http://bob:pw@${proxy.address}`, tls: { ca: root.pem } });
    expect(await client(plain.url, agent)).toBe(`${host} undefined`);
    expect(proxy.requests.map(({ method }) => method)).toEqual(['GET', 'CONNECT']);
  });

  test('aborts during the dial with its usual error, and leaves no socket', async () => {
    const silent = await tcpServer();
    const noLeaks = leakCheck();
    const controller = new AbortController();
    const pending = failure(() =>
      client(`https://${silent.address}`, agentWith(), { signal: controller.signal }),
    );
    await until(() => silent.accepted === 1);
    controller.abort();
    expect((await pending).error.name).toBe(name === 'axios' ? 'CanceledError' : 'AbortError');
    await noLeaks();
  });
});

describe("a client's own timeout ends a stalled dial", () => {
  const viaGot = (url: string, timeout: object) =>
    got(url, { agent: { https: agentWith() }, timeout, retry: { limit: 0 } });
  const viaAxios = (url: string, maxRedirects: number) =>
    axios.get(url, { httpsAgent: agentWith(), proxy: false, timeout: 100, maxRedirects });
  const viaWs = (url: string) =>
    once(new WebSocket(url, { agent: agentWith(), handshakeTimeout: 100 }), 'open');

  test.each<[string, (url: string) => Promise<unknown>, object]>([
    ['got, request', (url) => viaGot(url, { request: 100 }), { code: 'ETIMEDOUT', event: 'request' }],
    ['got, socket', (url) => viaGot(url, { socket: 100 }), { code: 'ETIMEDOUT', event: 'socket' }],
    ['axios', (url) => viaAxios(url, 5), { code: 'ECONNABORTED' }],
    ['axios, no redirects', (url) => viaAxios(url, 0), { code: 'ECONNABORTED' }],
    ['ws', viaWs, { message: 'Opening handshake has timed out' }],
    ['ky', (url) => ky(url, { fetch: createFetch(), timeout: 100, retry: 0 }), { name: 'TimeoutError' }],
  ])('%s', async (_, call, expected) => {
    const silent = await tcpServer();
    const noLeaks = leakCheck();
    expect((await failure(() => call(`https://${silent.address}`))).error).toMatchObject(expected);
    await noLeaks();
  });
});

test("got's timers for each step of a connection are released, and its timings are numbers", async () => {
  const server = await httpServer((_, response) => response.end(), { tls: identity });
  const agent = agentWith({ dns: { hosts: { 'api.test': '127.0.0.1' } } });
  const { timings } = await got(`https://api.test:${server.port}`, {
    agent: { https: agent },
    https: { certificateAuthority: root.pem },
    timeout: { lookup: 9000, connect: 9000, secureConnect: 9000, send: 9000, response: 9000 },
  });
  for (const phase of ['wait', 'request', 'firstByte', 'total'] as const) {
    expect(timings.phases[phase]).toBeGreaterThanOrEqual(0);
  }
});

test('a plain WebSocket goes through an HTTP proxy by a tunnel', async () => {
  const server = http.createServer();
  new WebSocketServer({ server }).on('connection', (peer) => peer.close(1000, 'bye'));
  const [target, proxy] = [await listen(server), await httpProxy()];
  const socket = new WebSocket(`ws://${target.address}`, { agent: agentWith({ proxy: proxy.url }) });
  expect(String(await once(socket, 'close'))).toBe('1000,bye');
  expect(proxy.requests).toMatchObject([{ method: 'CONNECT' }]);
});

test('ky sends JSON with its length, and again on a retry', async () => {
  const seen: string[] = [];
  const server = await httpServer(async (request, response) => {
    seen.push(`${request.headers['content-length']} ${await request.toArray()}`);
    response.writeHead(seen.length === 1 ? 503 : 200).end('{"ok":true}');
  });
  const retry = { delay: () => 1 };
  expect(await ky.put(server.url, { fetch: createFetch(), json: [1], retry }).json()).toEqual({ ok: true });
  expect(seen).toEqual(['3 [1]', '3 [1]']);
});
