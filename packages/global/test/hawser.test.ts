// Hawser's own clients under a policy.
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { audit } from '@hawser/audit';
import { createDispatcher } from '@hawser/dispatcher';
import { buildOpener, ProxyHandler } from '@hawser/opener';
import { closedPort, closeLater, ftpServer, httpProxy, socksProxy, tcpServer } from '@hawser/test-utils';
import { createAgent, createSocket } from '@hawser/transport';
import { describe, expect, test } from 'vitest';
import { errorOf, textOf } from './outcomes.js';
import { hosts, SCHEMES, site, trust, under } from './scene.js';

const CLIENTS = {
  'the opener'(options = {}) {
    const opener = buildOpener(options);
    closeLater(() => opener.close());
    return async (url: URL) => (await opener.open(url)).text();
  },
  'the dispatcher'(options = {}) {
    const dispatcher = createDispatcher(options);
    closeLater(() => dispatcher.destroy());
    return async (url: URL) => (await fetch(url, { dispatcher } as never)).text();
  },
  'the agent'(options = {}) {
    const agent = createAgent(options);
    closeLater(() => agent.destroy());
    return (url: URL) => textOf((url.protocol === 'https:' ? https : http).get(url, { agent }));
  },
};

describe.each(Object.entries(CLIENTS))('%s', (_name, make) => {
  test.each(SCHEMES)("takes the policy's chain once, by name, over %s", async (scheme) => {
    const [{ url }, first, last] = [await site(scheme), await httpProxy(), await httpProxy({ hosts })];
    const get = make();
    under({ proxy: [first.url, last.url], tls: trust, allow: ['api.test'], sockets: 'proxy' });
    expect(await get(url)).toBe('hello');
    expect((await errorOf(get(new URL(url.href.replace('api', 'other'))))).code).toBe(
      'ERR_ADDRESS_NOT_ALLOWED',
    );
    expect([first, last].map(({ requests }) => requests.map(({ port }) => port))).toEqual([
      [last.port],
      [Number(url.port)],
    ]);
  });

  test("takes the policy's proxy where it would go direct", async () => {
    const [{ url }, proxy] = [await site('http'), await httpProxy({ hosts })];
    under({ dns: { hosts }, proxy: proxy.url });
    const down = `http://127.0.0.1:${await closedPort()}`;
    const choices = [false, async () => false, async () => ({ anyOf: [false] }), { anyOf: [down, false] }];
    for (const own of choices) expect(await make({ proxy: own })(url)).toBe('hello');
    expect(proxy.requests).toHaveLength(choices.length);
  });

  test.each(SCHEMES)("waits for the policy's choice of proxy, over %s", async (scheme) => {
    const [{ url }, proxy] = [await site(scheme), await httpProxy({ hosts })];
    under({ proxy: async () => ({ anyOf: [proxy.url] }), tls: trust });
    expect(await make()(url)).toBe('hello');
    expect(proxy.requests).toHaveLength(1);
  });

  test('keeps a proxy of its own', async () => {
    const [{ url }, own, policy] = [await site('https'), await socksProxy({ hosts }), await httpProxy()];
    under({ proxy: policy.url, tls: trust, allow: ['api.test'], sockets: 'proxy' });
    expect(await make({ proxy: `socks5h://${own.address}` })(url)).toBe('hello');
    expect([own.accepted, policy.accepted]).toEqual([1, 0]);
  });

  test('is held to allow on a kept connection, and to its own allow too', async () => {
    const { url } = await site('http');
    const get = make({ dns: { hosts } });
    await get(url);
    const policy = under({ allow: ['other.test'] });
    expect((await errorOf(get(url))).code).toBe('ERR_ADDRESS_NOT_ALLOWED');
    const narrow = make({ dns: { hosts }, allow: ['api.test'] });
    for (const each of [url, new URL(url.href.replace('api', 'other'))])
      expect((await errorOf(narrow(each))).code).toBe('ERR_ADDRESS_NOT_ALLOWED');
    policy.uninstall();
    expect(await get(url)).toBe('hello');
  });

  test("has the policy's resolver, timeout and pins", async () => {
    const { url } = await site('https');
    under({ dns: { hosts }, tls: trust, timeout: 50 });
    expect((await errorOf(make()(new URL('/drip', url)))).code).toBe('ETIMEDOUT');
    under({ tls: { pins: [`sha256//${'A'.repeat(43)}=`] }, timeout: 10_000 });
    expect((await errorOf(make()(url))).code).toBe('ERR_TLS_PIN_MISMATCH');
  });
});

test.each(['direct', 'proxy'] as const)('createSocket follows sockets: %s', async (sockets) => {
  const [{ port }, proxy] = [await tcpServer((socket) => socket.end('hi')), await httpProxy({ hosts })];
  under({ dns: { hosts }, proxy: proxy.url, sockets });
  expect(await text(createSocket().connect(port, 'api.test'))).toBe('hi');
  expect(proxy.requests.map(({ target }) => target)).toEqual(sockets === 'proxy' ? [`api.test:${port}`] : []);
});

test("a request that a handler sends direct takes the policy's proxy", async () => {
  const [{ url }, proxy] = [await site('http'), await httpProxy({ hosts })];
  under({ dns: { hosts }, proxy: async () => proxy.url });
  expect(await CLIENTS['the opener']({ handlers: [new ProxyHandler({})] })(url)).toBe('hello');
  expect(proxy.requests).toHaveLength(1);
});

test("the policy's rule for a name admits FTP's data connection", async () => {
  const { port } = await ftpServer({ files: { '/note': 'hello' } });
  under({ dns: { hosts }, allow: ['api.test'] });
  expect(await CLIENTS['the opener']()(new URL(`ftp://api.test:${port}/note`))).toBe('hello');
});

test.each([false, true])("an audit has the policy's resolver, rules and proxy: %s", async (isProxied) => {
  const [{ url }, proxy] = [await site('https'), await httpProxy({ hosts })];
  under({ dns: { hosts }, tls: trust, allow: ['api.test'], proxy: async () => isProxied && proxy.url });
  const verdicts = [];
  for (const allAddresses of [false, true])
    for await (const { status, error } of audit([url.host], { allAddresses })) verdicts.push(error ?? status);
  expect(verdicts).toEqual(['ok', 'ok']);
  expect(proxy.accepted > 0).toBe(isProxied);
});
