// Each client, under each part of a policy.
import { dnsServer, httpProxy, socksProxy } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { errorOf } from '../../packages/global/test/outcomes.js';
import { hosts, SCHEMES, site, trust, under } from '../../packages/global/test/scene.js';
import { HTTP_CLIENTS, SOCKET_CLIENTS, viaGotHttp2, viaHttp2, viaWebSocket } from './clients.js';

const CLIENTS = { ...HTTP_CLIENTS, 'node:http2': viaHttp2, ws: viaWebSocket, ...SOCKET_CLIENTS };

describe.each(SCHEMES)('over %s', (scheme) => {
  describe.each(Object.entries(CLIENTS))('%s', (name, get) => {
    const start = () => site(scheme, { http2: name === 'node:http2' });
    const isHttp = !(name in SOCKET_CLIENTS);

    test("uses the policy's nameserver and roots", async () => {
      const [{ url }, dns] = [await start(), await dnsServer(hosts)];
      under({ dns: { servers: [dns.address] }, family: 4, tls: trust, allow: [url.host] });
      expect(await get(url)).toBe('hello');
      expect(dns.queries).toMatchObject([{ name: 'api.test', type: 'A' }]);
    });

    test('makes no connection that allow refuses', async () => {
      const server = await start();
      under({ dns: { hosts }, tls: trust, allow: ['other.test', '10.0.0.0/8'] });
      for (const host of ['api.test', '127.0.0.1']) {
        const error = await errorOf(get(new URL(`${scheme}://${host}:${server.port}/`)));
        expect(error.code).toBe('ERR_ADDRESS_NOT_ALLOWED');
        expect(error.message).toContain(`"${host}:${server.port}"`);
      }
      expect(server.accepted).toBe(0);
    });

    test('goes through the proxy once, by name', async () => {
      const [{ url }, dns] = [await start(), await dnsServer({})];
      const proxy = await httpProxy({ hosts, credentials: { username: 'ann', password: 'secret' } });
      const sockets = isHttp ? undefined : 'proxy';
      under({
        dns: { servers: [dns.address] },
        proxy: `ann:secret@${proxy.address}`,
        tls: trust,
        allow: [url.host],
        sockets,
      });
      expect(await get(url)).toBe('hello');
      const isForwarded = scheme === 'http' && name in HTTP_CLIENTS;
      expect(proxy.requests.map(({ target }) => target)).toEqual([isForwarded ? url.href : url.host]);
      const refused = await errorOf(get(new URL(url.href.replace('api', 'other'))));
      expect([refused.code, proxy.accepted, dns.queries]).toEqual(['ERR_ADDRESS_NOT_ALLOWED', 1, []]);
    });

    test(isHttp ? 'goes through a SOCKS proxy' : 'is not proxied by default', async () => {
      const [{ url }, proxy] = [await start(), await socksProxy({ hosts })];
      under({ dns: { hosts }, proxy: `socks5h://${proxy.address}`, tls: trust });
      expect(await get(url)).toBe('hello');
      expect(proxy.requests.map(({ host }) => host)).toEqual(isHttp ? ['api.test'] : []);
    });

    if (!isHttp || name === 'ws') return;
    test('ends a dripping body on time', async () => {
      const { url } = await start();
      under({ dns: { hosts }, tls: trust, timeout: 30 });
      expect((await errorOf(get(new URL('/drip', url)))).code).toBe('ETIMEDOUT');
    });
  });
});

test("got's HTTP/2, which begins as a bare TLS socket, is proxied", async () => {
  const [{ url }, proxy] = [await site('https', { http2: true }), await httpProxy({ hosts })];
  under({ proxy: proxy.url, tls: trust });
  expect(await viaGotHttp2(url)).toBe('hello');
  expect(new Set(proxy.requests.map(({ target }) => target))).toEqual(new Set([url.host]));
});
