// The stream of events of a call, through every layer.
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { createDialer } from '@hawser/connect';
import { withEvents } from '@hawser/core';
import { createResolver } from '@hawser/dns';
import { buildOpener, createFetch, RetryHandler, urlopen } from '@hawser/opener';
import {
  Authority,
  closedPort,
  closeLater,
  dnsServer,
  ftpServer,
  httpProxy,
  httpServer,
  listen,
  runModule,
  scratchFolder,
  socksProxy,
} from '@hawser/test-utils';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { recorder, serve } from './events.js';

const authority = await Authority.root();
const identity = await authority.issue({ names: ['site.test', '127.0.0.1'] });

function openerWith(options = {}) {
  const opener = buildOpener(options);
  closeLater(() => opener.close());
  return opener;
}

function listenTo(name: string, listener) {
  subscribe(`hawser:${name}`, listener);
  closeLater(() => unsubscribe(`hawser:${name}`, listener));
}

test('a first call tells every step, and a second one its reuse', async () => {
  const dns = await dnsServer({ 'site.test': '127.0.0.1' });
  const site = await httpServer(serve, { tls: identity });
  const opener = openerWith({ dns: { servers: [dns.address] }, family: 4, tls: { ca: authority.pem } });
  const [first, second] = [recorder(), recorder()];
  const url = `https://site.test:${site.port}/`;
  for (const { onEvent } of [first, second]) await (await opener.open(url, { onEvent })).text();

  const exchange = 'http:request http:response http:end end';
  expect(first.types().join(' ')).toBe(
    `start route http:start dns:start dns:query dns:answer connect:attempt connect:connected tls:start tls ${exchange}`,
  );
  expect(second.types().join(' ')).toBe(`start route http:start reuse ${exchange}`);
  expect(first.events[0]).toMatchObject({ api: 'opener', method: 'GET', url });
  expect(first.of('tls')[0].tls).toMatchObject({ valid: true, protocol: 'TLSv1.3' });
  expect(first.of('http:end')).toMatchObject([{ request: 1, bytes: 5, complete: true }]);
  expect(await first.last()).toMatchObject({ type: 'end', status: 200, complete: true });
  expect((await second.last()).id).toBeGreaterThan(first.events[0].id);
});

describe('exactly one last event', () => {
  const END = { type: 'end', status: 200, complete: true };
  const error = (summary: object) => ({ type: 'error', error: summary });
  const read = async (opened) => (await opened).text();
  const ignore = async (opened) => void (await opened);
  const close = async (opened) => (await opened).close();
  const abortSoon = () => {
    const controller = new AbortController();
    setTimeout(20).then(() => controller.abort('enough'));
    return { signal: controller.signal };
  };

  test.each([
    ['a body that is read', '/late', read, {}, END],
    ['a body that is never read', '/', ignore, {}, END],
    ['a slow body that is never read', '/late', ignore, {}, END],
    ['a body that is read in part', '/', async (opened) => (await opened).read(2), {}, END],
    ['a body that is closed', '/drip', close, {}, { ...END, complete: false }],
    ['an unread body at the deadline', '/drip', ignore, { timeout: 60 }, error({ code: 'ETIMEDOUT' })],
    ['an unread body that is cut off', '/cut', ignore, {}, { ...error({ phase: 'body' }), status: 200 }],
    ['a body that is cut off', '/cut', read, {}, error({ phase: 'body' })],
    ['a body that cannot be decoded', '/bad-gzip', read, {}, error({ phase: 'body' })],
    ['a body that is too large', '/', read, { maxBytes: 2 }, error({ name: 'BodyTooLargeError' })],
    ['an HTTP error', '/missing', read, {}, { ...error({ code: 'ERR_HTTP_STATUS' }), status: 404 }],
    ['an accepted 404', '/missing', read, { throwHttpErrors: false }, { ...END, status: 404 }],
    ['a redirect', '/moved', read, {}, END],
    ['a timeout', '/silent', read, { timeout: 20 }, error({ code: 'ETIMEDOUT' })],
    ['no time at all', '/', read, { timeout: 0 }, error({ code: 'ETIMEDOUT' })],
    ['an abort', '/silent', read, abortSoon, error({ aborted: true, message: 'enough' })],
    ['an abort in the body', '/drip', read, abortSoon, error({ aborted: true })],
    ['an earlier abort', '/', read, { signal: AbortSignal.abort() }, error({ aborted: true })],
    ['a bad option', '/', read, { tiemout: 1 }, error({ name: 'TypeError' })],
    ['a bad URL', 'no url', read, {}, error({ code: 'ERR_INVALID_URL' })],
    ['an unknown scheme', 'rope://knot/', read, {}, error({ code: 'ERR_UNSUPPORTED_SCHEME' })],
    ['data:', 'data:,hello', read, {}, END],
    ['data: that is never read', 'data:,hello', ignore, {}, END],
  ])('for %s', async (_, path, use, options, expected) => {
    const site = await httpServer(serve);
    const { onEvent, last } = recorder();
    const url = path.startsWith('/') ? new URL(path, site.url) : path;
    const given = typeof options === 'function' ? options() : options;
    await use(openerWith().open(url, { ...given, onEvent })).catch(() => {});
    expect(await last()).toMatchObject(expected);
  });

  test('for file: and ftp:', async () => {
    const path = join(scratchFolder(), 'a.txt');
    writeFileSync(path, 'hello');
    const ftp = await ftpServer({ files: { '/a.txt': 'hello' } });
    for (const url of [pathToFileURL(path), `ftp://${ftp.address}/a.txt`]) {
      const { onEvent, last } = recorder();
      expect(await read(openerWith({ onEvent }).open(url))).toBe('hello');
      expect(await last()).toMatchObject({ type: 'end', complete: true });
    }
  });

  test('for an unread body whose opener closes', async () => {
    const site = await httpServer(serve);
    const { onEvent, last } = recorder();
    const opener = openerWith({ onEvent });
    await opener.open(new URL('/drip', site.url));
    await opener.close();
    expect(await last()).toMatchObject(error({ code: 'ERR_CLOSED' }));
  });

  test('for an unread body when the process has nothing left to do', async () => {
    const site = await httpServer((_request, response) => response.end(Buffer.alloc(8 << 20)));
    const { stdout } = await runModule(`import { urlopen } from '@hawser/opener';
      await urlopen('${site.url}', { onEvent: (e) => /^(end|error)$/.test(e.type) && console.log(e.type, e.complete) });`);
    expect(stdout).toBe('end false\n');
  });

  test.each([
    ['a body', '/late', {}, END],
    ['a bad URL', 'no url', {}, error({ name: 'TypeError' })],
    ['an earlier abort', '/', { signal: AbortSignal.abort('no') }, error({ aborted: true })],
    ['a refused redirect', '/moved', { redirect: 'error' }, error({ code: 'ERR_UNEXPECTED_REDIRECT' })],
    ['a wrong digest', '/', { integrity: 'sha256-AAAA' }, error({})],
    ['HEAD', '/', { method: 'HEAD' }, END],
  ])('for fetch and %s', async (_, path, init, expected) => {
    const site = await httpServer(serve);
    const { onEvent, last, events } = recorder();
    const fetch = createFetch();
    closeLater(() => fetch.close());
    await read(fetch(path.startsWith('/') ? new URL(path, site.url) : path, { ...init, onEvent })).catch(
      () => {},
    );
    expect(await last()).toMatchObject(expected);
    expect(events[0].api).toBe('fetch');
  });

  test.each(['1.1', '2'])('when the listener aborts at any event, over HTTP/%s', async (version) => {
    const site = await listen(http2.createSecureServer({ ...identity, allowHTTP1: true }, serve));
    const options = { tls: { ca: authority.pem }, http2: version === '2', family: 4 };
    const opener = openerWith({ ...options, dns: { hosts: { 'site.test': '127.0.0.1' } } });
    const url = `https://site.test:${site.port}/late`;
    const steps =
      'start route http:start dns:start dns:answer connect:attempt connect:connected tls:start tls';
    for (const step of `${steps} http:request reuse http:response`.split(' ')) {
      if (step === 'reuse') await read(opener.open(url));
      const { onEvent, last } = recorder();
      const controller = new AbortController();
      const listener = (event) => {
        onEvent(event);
        if (event.type === step) controller.abort(step);
      };
      await expect(read(opener.open(url, { signal: controller.signal, onEvent: listener }))).rejects.toBe(
        step,
      );
      expect(await last()).toMatchObject(error({ aborted: true }));
    }
    expect(await read(opener.open(url))).toBe('xy');
  });
});

describe('DNS', () => {
  async function answersOf(dns, host: string) {
    const { onEvent, events } = recorder();
    const url = `http://${host}:${await closedPort()}/`;
    await urlopen(url, { dns, family: 4, onEvent }).catch(() => {});
    return events.filter(({ type }) => type === 'dns:answer' || type === 'dns:failed');
  }

  test('says who answered, also through a resolver that wraps ours', async () => {
    const { address: server } = await dnsServer({ 'site.test': '127.0.0.1' });
    const hostsFile = join(scratchFolder(), 'hosts');
    writeFileSync(hostsFile, '127.0.0.1 filed.test');
    const ours = createResolver({ servers: [server], hosts: { 'given.test': '127.0.0.1' }, hostsFile });
    closeLater(() => ours.close());
    const wrapper = { lookup: (host, options) => setTimeout(1).then(() => ours.lookup(host, options)) };
    const addresses = [{ address: '127.0.0.1', family: 4 }];

    expect(await answersOf(wrapper, 'site.test')).toMatchObject([{ source: 'server', server, addresses }]);
    expect(await answersOf(wrapper, 'site.test')).toMatchObject([{ source: 'cache', server, addresses }]);
    expect(await answersOf(ours, 'given.test')).toMatchObject([{ source: 'hosts', addresses }]);
    expect(await answersOf(ours, 'filed.test')).toMatchObject([{ source: 'hosts-file', addresses }]);
    expect(await answersOf(undefined, 'localhost')).toMatchObject([{ source: 'system' }]);
    expect(await answersOf({ lookup: async () => addresses }, 'a.test')).toMatchObject([
      { source: 'custom' },
    ]);
    expect(await answersOf(ours, 'none.test')).toMatchObject([{ server, error: { code: 'ENOTFOUND' } }]);
  });

  test('gives each call the answer to a query that they share, and nests the connection to the server', async () => {
    const dns = await dnsServer({ 'site.test': '127.0.0.1' });
    const site = await httpServer(serve);
    const opener = openerWith({ dns: { servers: [dns.address], dialer: createDialer() }, family: 4 });
    const calls = [recorder(), recorder()];
    await Promise.all(calls.map(({ onEvent }) => opener.open(`http://site.test:${site.port}/`, { onEvent })));
    for (const { of } of calls) {
      expect(of('dns:answer')).toMatchObject([{ source: 'server', server: dns.address }]);
      expect(of('connect:attempt')).toMatchObject([{ port: site.port }]);
    }
    expect(calls.map(({ of }) => of('dns:query').length)).toEqual([1, 0]);
    expect(calls[0].of('nested')[0]).toMatchObject({ purpose: 'dns', event: { type: 'connect:attempt' } });
  });
});

describe('the route', () => {
  test('names the variable, the no_proxy entry or the option', async () => {
    const [site, proxy] = [await httpServer(serve), await httpProxy()];
    onTestFinished(() => void vi.unstubAllEnvs());
    async function routeWith(options = {}) {
      const { onEvent, of } = recorder();
      await (await openerWith(options).open(site.url, { onEvent })).text();
      const [{ type: _type, id: _id, time: _time, url: _url, ...route }] = of('route');
      return route;
    }
    const proxies = [proxy.url];
    expect(await routeWith()).toEqual({ source: 'none', proxies: [] });
    vi.stubEnv('ALL_PROXY', `ann:hunter2@${proxy.address}`);
    expect(await routeWith()).toEqual({ source: 'environment', variable: 'ALL_PROXY', proxies });
    vi.stubEnv('no_proxy', 'other.test, 127.0.0.0/8');
    const bypass = { variable: 'no_proxy', entry: '127.0.0.0/8' };
    expect(await routeWith()).toEqual({ source: 'environment', variable: 'ALL_PROXY', bypass, proxies: [] });
    expect(await routeWith({ proxy: proxy.url })).toEqual({ source: 'option', proxies });
    expect(await routeWith({ proxy: false })).toEqual({ source: 'option', proxies: [] });
    expect(await routeWith({ proxy: () => proxy.url })).toEqual({ source: 'function', proxies });
  });

  test('tells each exchange with each proxy, through a dialer of the caller', async () => {
    const site = await httpServer(serve, { tls: identity });
    const socks = await socksProxy();
    const proxy = await httpProxy({
      scheme: 'digest',
      credentials: { username: 'ann', password: 'hunter2' },
    });
    const direct = createDialer();
    const { onEvent, events } = recorder();
    const opener = openerWith({
      proxy: [socks.url, `http://ann:hunter2@${proxy.address}`],
      dialer: (target, options) => setTimeout(1).then(() => direct(target, options)),
      tls: { ca: authority.pem },
    });
    await (await opener.open(site.url, { onEvent })).text();
    expect(events.filter(({ type }) => /^(proxy|connect):/.test(type))).toMatchObject([
      { type: 'connect:attempt', port: socks.port },
      { type: 'connect:connected', port: socks.port },
      { type: 'proxy:request', hop: 0, port: proxy.port },
      { type: 'proxy:tunnel', hop: 0 },
      { type: 'proxy:request', hop: 1, headers: expect.arrayContaining(['Basic [redacted]']) },
      { type: 'proxy:response', status: 407, schemes: ['digest'] },
      { type: 'proxy:request', hop: 1, headers: expect.arrayContaining(['Digest [redacted]']) },
      { type: 'proxy:response', status: 200, schemes: [] },
      { type: 'proxy:tunnel', hop: 1, proxy: proxy.url, port: site.port },
    ]);
  });
});

test('redirects, challenges and retries are told, and no event holds a secret', async () => {
  const replies = [
    [
      302,
      {
        Location: '/b?X-Amz-Signature=hunter2&page=2#access_token=hunter2',
        'Set-Cookie': 'id=hunter2; Path=/',
      },
    ],
    [401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n", qop="auth", Negotiate hunter2' }],
    [503, { 'Retry-After': '0' }],
    [403, { 'X-Session-Token': 'hunter2' }],
  ];
  const site = await httpServer((_request, response) =>
    response.writeHead(...replies.shift()).end('hunter2'),
  );
  const { onEvent, events, of, last } = recorder();
  const published = [];
  for (const name of ['event', 'http:request', 'http:response'])
    listenTo(name, (each) => published.push(each));
  const headers = { Cookie: 'a=hunter2', 'X-Api-Key': 'hunter2', Referer: 'https://a.test/?token=hunter2' };
  const query = `sig=hunter2&%74oken=hunter2&next=${encodeURIComponent('/c?api_key=hunter2')}&q=rope`;
  const opener = openerWith({ handlers: [new RetryHandler()], headers, onEvent });
  const auth = { username: 'ann', password: 'hunter2', scheme: 'digest' };
  await opener.open(`http://ann:hunter2@${site.address}/a?${query}`, { auth }).catch(() => {});

  expect(await last()).toMatchObject({ type: 'error', status: 403 });
  expect(events[0].url).toBe(`http://${site.address}/a?sig=REDACTED&%74oken=REDACTED&next=REDACTED&q=rope`);
  expect(of('redirect')).toMatchObject([
    { status: 302, to: `http://${site.address}/b?X-Amz-Signature=REDACTED&page=2` },
  ]);
  expect(of('challenge')).toMatchObject([{ request: 2, status: 401, schemes: ['digest', 'negotiate'] }]);
  expect(of('retry')).toMatchObject([{ attempt: 1, status: 503 }]);
  expect(of('http:start').map(({ request }) => request)).toEqual([1, 2, 3, 4]);
  expect(published.length).toBe(events.length + 8);
  expect(inspect([events, published], { depth: null, showHidden: true, maxArrayLength: null })).not.toContain(
    'hunter2',
  );
});

test("queued calls on one connection each get their own events, in their caller's context", async () => {
  const site = await httpServer(serve);
  const opener = openerWith({ maxConnections: 1 });
  const storage = new AsyncLocalStorage();
  const origin = new URL(site.url).origin;
  const calls = ['a', 'b', 'c'].map((name) => ({ name, stores: new Set(), ...recorder() }));
  const bodies = calls.map(({ name, stores, onEvent }) =>
    storage.run(name, async () => {
      const listener = (event) => stores.add(storage.getStore()) && onEvent(event);
      return (await opener.open(`${origin}/late?who=${name}`, { onEvent: listener })).text();
    }),
  );
  expect(opener.stats()).toEqual({ [origin]: { busy: 1, idle: 0, queued: 2 } });
  await Promise.all(bodies);
  expect(opener.stats()).toEqual({ [origin]: { busy: 0, idle: 1, queued: 0 } });
  for (const { name, stores, of, last } of calls) {
    await last();
    expect([...stores]).toEqual([name]);
    expect(of('http:request')).toMatchObject([{ target: `/late?who=${name}`, reused: name !== 'a' }]);
  }
  expect(calls.map(({ of }) => of('queue').map(({ ahead }) => ahead))).toEqual([[], [0], [1]]);
  await opener.close();
  expect(opener.stats()).toEqual({});
});

test('a call that a handler makes through another opener is not part of the first', async () => {
  const site = await httpServer(serve);
  const other = openerWith();
  const handler = { request: async () => void (await (await other.open(`${site.url}`)).text()) };
  const { onEvent, of, last } = recorder();
  await openerWith({ handlers: [handler] }).open(new URL('/late', site.url), { onEvent });
  await last();
  expect(of('http:request')).toMatchObject([{ target: '/late' }]);
});

test("a call's onEvent replaces the opener's, and a handler's hears both calls", async () => {
  const [byDefault, own, handler] = [recorder(), recorder(), recorder()];
  const opener = openerWith({ onEvent: byDefault.onEvent, handlers: [{ onEvent: handler.onEvent }] });
  await (await opener.open('data:,a')).text();
  await (await opener.open('data:,b', { onEvent: own.onEvent })).text();
  expect([byDefault, own, handler].map(({ of }) => of('end').length)).toEqual([1, 1, 2]);
  await expect(opener.open('data:,', { onEvent: 1 })).rejects.toThrow('onEvent must be a function');
});

test.each([
  ['throws', () => JSON.parse('')],
  ['rejects', async () => JSON.parse('')],
])('a listener that %s gets one warning, and the call goes on', async (_, onEvent) => {
  const site = await httpServer(serve);
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  expect(await (await openerWith().open(site.url, { onEvent })).text()).toBe('hello');
  expect(warn).toHaveBeenCalledOnce();
});

test('withEvents makes a call of a dial, and the channels say whose each message is', async () => {
  const port = await closedPort();
  const { onEvent, types, last } = recorder();
  const messages = [];
  listenTo('connect:attempt', (message) => messages.push(message));
  await withEvents(onEvent, () => createDialer()({ host: '127.0.0.1', port })).catch(() => {});
  const { id, error } = await last();
  expect(types()).toEqual(['start', 'connect:attempt', 'connect:failed', 'error']);
  expect(error).toMatchObject({ code: 'ECONNREFUSED', phase: 'connect' });
  expect(messages).toEqual([
    { host: '127.0.0.1', address: '127.0.0.1', port, family: 4, id, time: expect.any(Number) },
  ]);
});
