import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import {
  closedPort,
  closeLater,
  httpProxy,
  NTLM_PASSWORD,
  ntlmServer,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import axios from 'axios';
import { ProxyAgent, request } from 'undici';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { HTTP_CLIENTS } from './clients.js';
import { errorOf, textOf } from './outcomes.js';
import { hosts, identity, root, SCHEMES, site, trust, under } from './scene.js';

afterEach(() => vi.unstubAllEnvs());

const targetsOf = (proxy: { requests: { target: string }[] }) => proxy.requests.map(({ target }) => target);

describe.each(SCHEMES)('%s', (scheme) => {
  describe.each(['fetch', "an SDK's own Agent"])('%s', (name) => {
    const get = HTTP_CLIENTS[name];

    test("takes the environment's proxy, and no_proxy", async () => {
      const [{ url }, proxy] = [await site(scheme), await httpProxy({ hosts })];
      vi.stubEnv(`${scheme}_proxy`, proxy.url);
      vi.stubEnv('no_proxy', 'other.test');
      under({ dns: { hosts }, tls: trust });
      expect([await get(url), await get(new URL(url.href.replace('api', 'other')))]).toEqual([
        'hello',
        'hello',
      ]);
      expect(proxy.requests.map(({ host }) => host)).toEqual(['api.test']);
    });

    test('goes along a chain that ends in an https proxy with Digest', async () => {
      const credentials = { username: 'ann', password: 'secret' };
      const last = await httpProxy({ hosts, tls: identity, credentials, scheme: 'digest' });
      const [{ url }, first] = [await site(scheme), await socksProxy()];
      const hop = {
        url: `https://ann:secret@${last.address}`,
        tls: { ca: root.pem },
        auth: 'digest',
      } as const;
      under({ proxy: [first.url, hop], tls: trust, allow: ['api.test'] });
      expect(await get(url)).toBe('hello');
      expect([first.requests[0].port, targetsOf(last)]).toEqual([last.port, [url.host, url.host]]);
    });

    test('never goes direct when the proxy is down', async () => {
      const server = await site(scheme);
      under({ dns: { hosts }, proxy: `127.0.0.1:${await closedPort()}`, tls: trust });
      expect((await errorOf(get(server.url))).message).toMatch(/proxy/);
      expect(server.accepted).toBe(0);
    });
  });

  test('bodies and later requests arrive whole on a kept connection', async () => {
    const [{ url }, proxy] = [await site(scheme), await httpProxy({ hosts })];
    under({ proxy: proxy.url, tls: trust, allow: ['api.test'] });
    const client = scheme === 'https' ? https : http;
    const agent = new client.Agent({ keepAlive: true, maxSockets: 1 });
    closeLater(() => agent.destroy());
    // A body that looks like a request must not be taken for one.
    const pieces = ['GET / HTTP/1.1\r\nHost: a\r\n\r\n', 'GET /x HTTP/1.1\r\n\r\n', 'é'.repeat(100_000)];
    const body = pieces.join('');
    const post = (headers) => {
      const sent = client.request(new URL('/echo', url), { method: 'POST', agent, headers });
      for (const piece of pieces) sent.write(piece);
      return textOf(sent.end());
    };
    const answers = await Promise.all([{}, { 'content-length': Buffer.byteLength(body) }, {}].map(post));
    expect(answers.map((each) => each === body)).toEqual([true, true, true]);
    expect(proxy.accepted).toBe(1);
  });

  test("axios, which reads the environment's proxy itself, is proxied once and held to allow", async () => {
    const [server, proxy] = [await site(scheme), await httpProxy({ hosts })];
    vi.stubEnv(`${scheme}_proxy`, proxy.url);
    under({ tls: trust, allow: ['api.test'], sockets: 'proxy' });
    expect((await axios.get(server.url.href)).data).toBe('hello');
    const refused = await errorOf(axios.get(server.url.href.replace('api', 'other')));
    expect(refused.code).toBe('ERR_ADDRESS_NOT_ALLOWED');
    expect(proxy.requests.map(({ host }) => host)).toEqual(['api.test']);
  });

  test("undici's ProxyAgent keeps its own proxy, and is held to allow", async () => {
    const [{ url }, own, policy] = [await site(scheme), await httpProxy({ hosts }), await httpProxy()];
    under({ proxy: policy.url, tls: trust, allow: ['api.test', own.address] });
    const dispatcher = new ProxyAgent(own.url);
    closeLater(() => dispatcher.destroy());
    expect(await (await request(url, { dispatcher })).body.text()).toBe('hello');
    const refused = await errorOf(request(url.href.replace('api', 'other'), { dispatcher }));
    expect(refused.code).toBe('ERR_ADDRESS_NOT_ALLOWED');
    expect([own.requests.map(({ host }) => host), policy.accepted]).toEqual([['api.test'], 0]);
  });
});

test('a proxy function is asked for each origin, and noProxy goes before it', async () => {
  const [{ url }, proxy] = [await site('https'), await httpProxy({ hosts })];
  const choose = vi.fn((_url: URL) => proxy.url);
  under({ dns: { hosts }, proxy: choose, noProxy: ['other.test'], tls: trust });
  for (const each of [url.href, url.href.replace('api', 'other')]) await (await fetch(each)).text();
  expect([choose.mock.calls.map(([each]) => each).join(), targetsOf(proxy)]).toEqual([url.href, [url.host]]);
});

test('a proxied socket hears a server that speaks first, and can be half closed', async () => {
  const server = await tcpServer((socket) => {
    socket.allowHalfOpen = true;
    socket.write('220 ');
    socket.pipe(socket);
  });
  const proxy = await socksProxy({ hosts });
  under({ proxy: `socks5h://${proxy.address}`, sockets: 'proxy' });
  expect(await text(net.connect(server.port, 'api.test').end('bye'))).toBe('220 bye');
});

test('closing a socket ends its handshake with the proxy', async () => {
  const silent = await tcpServer();
  under({ proxy: silent.address, sockets: 'proxy' });
  const socket = net.connect(1, 'api.test');
  await until(() => silent.sockets.size === 1);
  socket.destroy();
  await until(() => silent.sockets.size === 0);
  expect(silent.accepted).toBe(1);
});

test('an option that cannot be honoured through a proxy is refused', async () => {
  const [server, proxy] = [await site('http'), await httpProxy({ hosts })];
  under({ dns: { hosts }, proxy: proxy.url });
  const error = await errorOf(textOf(http.get(server.url, { localAddress: '127.0.0.1' })));
  expect(error).toMatchObject({
    code: 'ERR_NOT_SUPPORTED',
    message: expect.stringContaining('localAddress'),
  });
  expect(server.accepted + proxy.accepted).toBe(0);
});

test.each(SCHEMES)('the next of anyOf is tried when one is down, over %s', async (scheme) => {
  const [{ url }, proxy] = [await site(scheme), await httpProxy({ hosts })];
  const anyOf = [`127.0.0.1:${await closedPort()}`, proxy.url];
  under({ proxy: async () => ({ anyOf }), tls: trust });
  expect(await HTTP_CLIENTS.fetch(url)).toBe('hello');
  expect(targetsOf(proxy)).toEqual([scheme === 'http' ? url.href : url.host]);
});

describe('a proxy that asks for NTLM', () => {
  const hopFor = (proxy: { address: string }) => ({
    url: `http://CORP%5Cann:${NTLM_PASSWORD}@${proxy.address}`,
    auth: 'ntlm' as const,
  });

  test('is signed in to once for a connection, and plain http needs no tunnel', async () => {
    const proxy = await ntlmServer({ as: ['proxy'] });
    under({ proxy: hopFor(proxy) });
    const post = () => textOf(http.request('http://api.test/', { method: 'POST' }).end('body'));
    expect([await post(), await post()]).toEqual(['ann:body', 'ann:body']);
    expect(proxy.log).toEqual(['HEAD 1 0', 'POST 3 4', 'POST - 4']);
  });

  test.each(['fetch', 'the global agent'])(
    'refuses a password to %s, and a login under way does not try it',
    async (name) => {
      const proxy = await ntlmServer({ as: ['proxy'] });
      const held: net.Socket[] = [];
      const relay = (socket: net.Socket) =>
        socket.pipe(net.connect(proxy.port, '127.0.0.1').on('error', () => {})).pipe(socket);
      const front = await tcpServer((socket) =>
        held.length === 0 ? socket.once('readable', () => held.push(socket)) : relay(socket),
      );
      under({ proxy: { url: `http://ann:wrong@${front.address}`, auth: 'ntlm' } });
      const call = () => Promise.allSettled([HTTP_CLIENTS[name](new URL('http://api.test/'))]);
      const first = call();
      await until(() => held.length > 0);
      await call();
      relay(held[0]);
      await first;
      expect(proxy.log).toEqual(['HEAD 1 0', 'GET 3 0', 'HEAD 1 0']);
    },
  );

  test('tunnels https', async () => {
    const [{ url }, proxy] = [await site('https'), await ntlmServer({ as: ['proxy'] })];
    under({ proxy: hopFor(proxy), tls: trust });
    expect(await HTTP_CLIENTS.fetch(url)).toBe('hello');
    expect(proxy.log).toEqual(['CONNECT 1 0', 'CONNECT 3 0']);
  });
});
