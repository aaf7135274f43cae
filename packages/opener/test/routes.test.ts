import http2 from 'node:http2';
import { CertificateError, ProxyError, ProxyHandler } from '@hawser/opener';
import { Authority, dnsServer, failure, httpProxy, listen, socksProxy } from '@hawser/test-utils';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { echoed, echoServer, opening } from './peers.js';

const root = await Authority.root();
const issuer = await root.intermediate();
const identity = await issuer.issue({ names: ['good.test', '127.0.0.1'] });
const credentials = { username: 'bob', password: 'pw' };
const hosts = { 'good.test': '127.0.0.1' };
const tls = { extraCa: root.pem };

afterEach(() => vi.unstubAllEnvs());

describe('the whole stack', () => {
  test('own DNS, one family, SOCKS, CONNECT and a private root, with equal options sharing a connection', async () => {
    const dns = await dnsServer({ 'good.test': '127.0.0.1', 'proxy.test': '127.0.0.1' });
    const [socks, connect, site] = [
      await socksProxy(),
      await httpProxy({ credentials, hosts }),
      await echoServer({ tls: identity }),
    ];
    const built = opening();
    const open = () =>
      built.open(`https://good.test:${site.port}/`, {
        timeout: 5000,
        dns: { servers: [dns.address] },
        family: 4,
        proxy: [socks.url, `http://bob:pw@proxy.test:${connect.port}`],
        tls: { extraCa: Buffer.from(root.pem) },
      });
    const response = await open();
    expect(response.tls.chain.map(({ daysLeft }) => daysLeft)).toEqual([90, 1825, 3650]);
    expect(response.remote.port).toBe(socks.port);
    expect((await response.json()).headers).not.toHaveProperty('proxy-authorization');
    const { connect: connected, proxy, tls: secured, headers, total } = response.timings;
    const moments = [0, connected, proxy, secured, headers, total];
    expect(moments.map(Number.isFinite)).not.toContain(false);
    expect(moments.toSorted((a, b) => a - b)).toEqual(moments);
    expect(dns.queries.map(({ name, type }) => `${name} ${type}`)).toEqual(['proxy.test A']);

    const again = await open();
    expect([again.tls.chain.length, again.timings.tls, site.accepted]).toEqual([3, undefined, 1]);
  });

  test('a connection made with other trust is never borrowed', async () => {
    const site = await echoServer({ tls: identity });
    const built = opening();
    expect((await built.open(site.url, { tls: { verify: false } })).tls.valid).toBe(false);
    await built.open(site.url, { tls });
    await expect(built.open(site.url)).rejects.toThrow(CertificateError);
    expect(site.accepted).toBeGreaterThanOrEqual(3);
  });

  test('a client certificate that TLS 1.3 refuses late is a tls failure, and is not retried', async () => {
    const site = await echoServer({
      tls: { ...identity, ca: root.pem, requestCert: true, minVersion: 'TLSv1.3' },
    });
    await expect(opening({ tls }).open(site.url)).rejects.toMatchObject({
      phase: 'tls',
      message: expect.stringMatching(/client certificate/),
    });
    expect(site.accepted).toBe(1);
    const { key, cert } = await root.issue({ commonName: 'me', usage: 'client' });
    expect((await opening({ tls: { ...tls, key, cert } }).open(site.url)).status).toBe(200);
  });

  test('HTTP/2 is used only on request, and works through SOCKS and an https proxy', async () => {
    const site = await listen(
      http2.createSecureServer({ ...identity, allowHTTP1: true }, (request, response) =>
        response.end(request.httpVersion),
      ),
    );
    const proxy = [(await socksProxy()).url, { url: (await httpProxy({ tls: identity })).url, tls }];
    const built = opening({ tls, proxy });
    expect(await (await built.open(`https://${site.address}`)).text()).toBe('1.1');
    const response = await built.open(`https://${site.address}`, { http2: true });
    expect([await response.text(), response.httpVersion, response.tls.alpn]).toEqual(['2.0', '2', 'h2']);
  });
});

describe('HTTP proxies', () => {
  test('a plain URL is forwarded whole, and an https one tunnelled', async () => {
    const [proxy, plain, secure] = [
      await httpProxy({ credentials }),
      await echoServer(),
      await echoServer({ tls: identity }),
    ];
    const built = opening({ proxy: `http://bob:pw@${proxy.address}`, tls });
    await built.open(`${plain.url}/a`);
    const seen = await echoed(built.open(secure.url, { headers: { 'Proxy-Authorization': 'Basic x' } }));
    expect(proxy.requests.map(({ method, target }) => `${method} ${target}`)).toEqual([
      `GET ${plain.url}/a`,
      `CONNECT ${secure.address}`,
    ]);
    expect(seen.headers).not.toHaveProperty('proxy-authorization');
  });

  test("a plain URL through an https proxy does not show the proxy's certificate as its own", async () => {
    const proxy = { url: (await httpProxy({ tls: identity })).url, tls };
    expect((await opening({ proxy }).open((await echoServer()).url)).tls).toBeUndefined();
  });

  test('a refused tunnel names its hop', async () => {
    const proxy = [(await socksProxy()).url, (await httpProxy({ credentials })).url];
    const { error } = await failure(async () =>
      opening({ proxy }).open((await echoServer({ tls: identity })).url),
    );
    expect(error).toBeInstanceOf(ProxyError);
    expect(error).toMatchObject({ hop: 1, status: 407, phase: 'proxy' });
  });

  test('the environment is read at each call, and the option and ProxyHandler go before it', async () => {
    const [fromEnv, fromMap, site] = [await httpProxy(), await httpProxy(), await echoServer()];
    const via = async (built, options?) => (await built.open(site.url, options)).remote.port;
    const [plain, mapped] = [opening(), opening({ handlers: [new ProxyHandler({ http: fromMap.url })] })];
    expect(await via(plain)).toBe(site.port);
    vi.stubEnv('http_proxy', fromEnv.url);
    expect(await via(plain)).toBe(fromEnv.port);
    expect(await via(plain, { proxy: false })).toBe(site.port);
    expect(await via(mapped)).toBe(fromMap.port);
    expect(await via(mapped, { proxy: fromEnv.url })).toBe(fromEnv.port);
    expect(await via(opening({ handlers: [new ProxyHandler({})] }))).toBe(site.port);
    vi.stubEnv('no_proxy', '127.0.0.0/8');
    expect([await via(plain), await via(mapped)]).toEqual([site.port, site.port]);
  });
});
