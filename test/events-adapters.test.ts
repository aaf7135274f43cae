// The events of requests that other clients make through the dispatcher and the agent.
import { AsyncLocalStorage } from 'node:async_hooks';
import http from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { createDispatcher } from '@hawser/dispatcher';
import { urlopen } from '@hawser/opener';
import { closedPort, closeLater, httpProxy, httpServer, rawHttpServer, runModule } from '@hawser/test-utils';
import { createAgent } from '@hawser/transport';
import { describe, expect, test, vi } from 'vitest';
import { recorder, serve } from './events.js';

const END = { type: 'end', status: 200, complete: true };
const error = (summary: object) => ({ type: 'error', error: summary });
const dns = { hosts: { 'site.test': '127.0.0.1' } };
const STEPS =
  'dns:start dns:answer connect:attempt connect:connected http:request http:response http:end end';

describe('the dispatcher', () => {
  function dispatcherWith(options = {}) {
    const dispatcher = createDispatcher(options);
    closeLater(() => dispatcher.destroy());
    return dispatcher;
  }

  test("tells the steps of Node's fetch, and counts its connections", async () => {
    const site = await httpServer(serve);
    const { onEvent, types, events, last } = recorder();
    const dispatcher = dispatcherWith({ dns, family: 4, onEvent });
    const origin = `http://site.test:${site.port}`;
    const response = await fetch(`${origin}/late?token=hunter2`, { dispatcher });
    expect(await response.text()).toBe('xy');
    expect(await last()).toMatchObject(END);
    expect(types().join(' ')).toBe(`start route http:start ${STEPS}`);
    expect(events[0]).toMatchObject({ api: 'dispatcher', url: `${origin}/late?token=REDACTED` });
    expect(dispatcher.compose((next) => next).stats()).toEqual({ [origin]: { busy: 0, idle: 1, queued: 0 } });
  });

  const read = ({ body }) => body.text();
  test.each([
    ['a body that is never read', { path: '/late' }, () => {}, END],
    ['a body that fills the stream', { path: '/late', highWaterMark: 0 }, () => {}, END],
    ['a 404', { path: '/missing' }, read, { ...END, status: 404 }],
    ['a body that is cut off', { path: '/cut' }, read, error({ code: 'UND_ERR_SOCKET' })],
    [
      'a destroyed body',
      { path: '/drip' },
      ({ body }) => body.on('error', () => {}).destroy(),
      { ...END, complete: false },
    ],
    ['a timeout', { path: '/silent', headersTimeout: 20 }, read, error({ code: 'UND_ERR_HEADERS_TIMEOUT' })],
  ])('has one last event for %s', async (_, options, use, expected) => {
    const site = await httpServer(serve);
    const { onEvent, last } = recorder();
    const request = { origin: `http://${site.address}`, method: 'GET', onEvent, ...options };
    await dispatcherWith()
      .request(request)
      .then(use)
      .catch(() => {});
    expect(await last()).toMatchObject(expected);
  });
});

describe('the agent', () => {
  function agentWith(options = {}) {
    const agent = createAgent(options);
    closeLater(() => agent.destroy());
    return agent;
  }

  test('tells the steps of each request, queued and on a kept connection too', async () => {
    const site = await httpServer(serve);
    const [first, second] = [recorder(), recorder()];
    const agent = agentWith({ dns, family: 4, maxSockets: 1, onEvent: first.onEvent });
    const url = `http://site.test:${site.port}/late`;
    http.get(url, { agent, auth: 'ann:hunter2' }, (response) => response.resume());
    http.get(url, { agent, onEvent: second.onEvent }, (response) => response.resume());
    for (const { last } of [first, second]) expect(await last()).toMatchObject(END);
    expect(first.types().join(' ')).toBe(`start http:start route ${STEPS}`);
    expect(second.types().join(' ')).toBe(
      'start http:start route queue reuse http:request http:response http:end end',
    );
    expect(first.events[0]).toMatchObject({ api: 'agent', method: 'GET', url });
    expect(first.of('http:request')[0].headers).toContain('Basic [redacted]');
    expect(first.of('http:end')).toMatchObject([{ bytes: 2 }]);
  });

  const read = (response) => response.on('error', () => {}).resume();
  test.each([
    ['a body that is never read', '/late', () => {}, {}, END],
    ['no listener for the response', '/late', undefined, {}, END],
    ['a destroyed body', '/drip', (response) => response.destroy(), {}, { ...END, complete: false }],
    ['a body that is cut off', '/cut', read, {}, error({ code: 'ECONNRESET' })],
    ['an unheard body that is cut off', '/cut', () => {}, {}, error({ code: 'ECONNRESET' })],
    ['a timeout', '/silent', read, { totalTimeout: 20 }, error({ code: 'ETIMEDOUT' })],
    ['a timeout in the body', '/drip', read, { totalTimeout: 60 }, error({ code: 'ETIMEDOUT' })],
    ['a refusal', '/', read, { allow: () => false }, error({ code: 'ERR_ADDRESS_NOT_ALLOWED' })],
  ])('has one last event for %s', async (_, path, use, options, expected) => {
    const site = await httpServer(serve);
    const { onEvent, last } = recorder();
    http
      .get(new URL(path, site.url), { agent: agentWith({ ...options, onEvent }) }, use)
      .on('error', () => {});
    expect(await last()).toMatchObject(expected);
  });

  test('ends an aborted request, a refused one and an upgrade', async () => {
    const site = await rawHttpServer((socket, head) => {
      if (head.includes('rope'))
        socket.end('HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: rope\r\n\r\n');
    });
    const controller = new AbortController();
    setTimeout(20).then(() => controller.abort());
    for (const [options, expected] of [
      [{ path: '/silent', signal: controller.signal }, error({ aborted: true })],
      [{ signal: AbortSignal.abort() }, error({ aborted: true })],
      [{ port: await closedPort() }, error({ code: 'ECONNREFUSED' })],
      [{ headers: { Connection: 'upgrade', Upgrade: 'rope' } }, { ...END, status: 101 }],
    ]) {
      const { onEvent, last } = recorder();
      http
        .get({ host: '127.0.0.1', port: site.port, agent: agentWith({ onEvent }), ...options })
        .on('upgrade', (_response, socket) => socket.destroy())
        .on('error', () => {});
      expect(await last()).toMatchObject(expected);
    }
  });
});

test("queued requests on the agent and the dispatcher are heard in their own caller's context", async () => {
  const site = await httpServer(serve);
  const storage = new AsyncLocalStorage();
  const [agent, dispatcher] = [createAgent({ maxSockets: 1 }), createDispatcher({ maxConnections: 1 })];
  closeLater(() => agent.destroy());
  closeLater(() => dispatcher.destroy());
  const byAgent = (onEvent) => http.get(site.url, { agent, onEvent }, (response) => response.resume());
  const byDispatcher = (onEvent) =>
    dispatcher.request({ origin: site.url, path: '/', method: 'GET', onEvent });
  const heard = [byAgent, byAgent, byDispatcher, byDispatcher].map(async (send, caller) => {
    const { onEvent, last, events } = recorder();
    storage.run(caller, send, (event) => onEvent({ ...event, caller: storage.getStore() }));
    await last();
    return [...new Set(events.map((event) => event.caller))];
  });
  expect(await Promise.all(heard)).toEqual([[0], [1], [2], [3]]);
});

test('with no listener no call is numbered, and promises are not tracked', async () => {
  const site = await httpServer(serve);
  const { stdout } = await runModule(`
    import { executionAsyncId } from 'node:async_hooks';
    import http from 'node:http';
    import { createDispatcher } from '@hawser/dispatcher';
    import { urlopen } from '@hawser/opener';
    import { createAgent } from '@hawser/transport';
    await (await urlopen('${site.url}')).text();
    await (await createDispatcher().request({ origin: '${site.url}', path: '/', method: 'GET' })).body.text();
    await new Promise((done) => http.get('${site.url}', { agent: createAgent() }, (r) => r.resume().on('end', done)));
    const ids = [await 0, executionAsyncId(), await 0, executionAsyncId()];
    console.log(ids[1] === ids[3]);
    await urlopen('${site.url}', { onEvent: (event) => event.type === 'start' && console.log(event.id) });`);
  expect(stdout).toBe('true\n1\n');
});

test("a no_proxy entry that misses is in the route event, and in the error of the environment's proxy alone", async () => {
  const [proxy, other] = [await httpProxy(), await httpProxy()];
  const env = {
    https_proxy: proxy.url,
    http_proxy: `127.0.0.1:${await closedPort()}`,
    no_proxy: '*.corp.test',
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  closeLater(() => vi.unstubAllEnvs());
  const { onEvent, of } = recorder();
  const hint = /"\*.corp.test" in no_proxy.*write ".corp.test"/;
  for (const scheme of ['https', 'http'])
    await expect(urlopen(`${scheme}://api.corp.test/`, { onEvent })).rejects.toThrow(hint);
  expect(of('route')[0].missed).toMatchObject({
    variable: 'no_proxy',
    entry: '*.corp.test',
    cure: '.corp.test',
  });
  await expect(urlopen('https://api.corp.test/', { proxy: other.url })).rejects.not.toThrow(hint);
});
