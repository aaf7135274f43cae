import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { pacProxy, parsePacResult } from '@hawser/autoproxy';
import { buildOpener } from '@hawser/opener';
import {
  closedPort,
  httpProxy,
  httpServer,
  leakCheck,
  scratchFolder,
  selfSigned,
  until,
} from '@hawser/test-utils';
import { createTransport } from '@hawser/transport';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { asking, evaluating, resolverOf, script } from './asking.js';

const A = 'http://a.test:1';
const SIMPLE = script('return "PROXY a.test:1";');

function at(time: string): void {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date(time) });
  onTestFinished(() => void vi.useRealTimers());
}

test('a request goes where a fetched script says, past a dead proxy, with the credentials', async () => {
  const credentials = { username: 'CORP\\ann', password: 'p@:%' };
  const [server, proxy] = [
    await httpServer((_, response) => response.end('ok')),
    await httpProxy({ credentials }),
  ];
  const text = script(
    `return "PROXY 127.0.0.1:${await closedPort()}; PROXY 127.0.0.1:${proxy.port}; DIRECT"`,
  );
  const config = await httpServer((request, response) =>
    request.url === '/'
      ? response.writeHead(302, { location: '/p' }).end()
      : response.setHeader('content-encoding', 'gzip').end(gzipSync(text)),
  );
  const opener = buildOpener({ proxy: pacProxy(config.url, { auth: credentials }) });
  onTestFinished(() => opener.close());
  const texts = await Promise.all([1, 2, 3].map(async () => (await opener.open(server.url)).text()));
  expect([texts, proxy.requests.length, config.accepted]).toEqual([['ok', 'ok', 'ok'], 3, 2]);
});

test('a script sees no secret part of a URL', async () => {
  const ask = asking(script('throw url + " " + host'));
  await expect(ask('https://u:p@Site.test:8443/a?b#c')).rejects.toThrow(
    '"https://site.test:8443/ site.test"',
  );
  await expect(ask('http://u:p@[::1]/a#c')).rejects.toThrow('"http://[::1]/a ::1"');
});

test('the standard functions and those for IPv6', async () => {
  at('2024-12-24T22:30:15Z');
  const dns = resolverOf({ 'in.test': ['2001:db8::1', '10.1.2.3'] });
  const cases = {
    '[isPlainHostName("a"), isPlainHostName("a.b"), isPlainHostName("::1")]': 'true,false,false',
    '[dnsDomainIs("a.b.test", ".b.test"), dnsDomainIs("b.test", ".b.test"), dnsDomainLevels("a.b.c")]':
      'true,false,2',
    '[localHostOrDomainIs("www", "www.a.test"), localHostOrDomainIs("www.b.test", "www.a.test")]':
      'true,false',
    '[shExpMatch("a.test", "?.t*"), shExpMatch("aXtest", "a.test"), shExpMatch("b1", "(a|b)[0-9]")]':
      'true,false,true',
    '[dnsResolve("in.test"), dnsResolve("out.test") === null, dnsResolve("a b") === null]':
      '10.1.2.3,true,true',
    '[isResolvable("in.test"), isResolvable("out.test"), isResolvableEx("out.test")]': 'true,false,false',
    '[isInNet("in.test", "10.0.0.0", "255.0.0.0"), isInNet("out.test", "0.0.0.0", "0.0.0.0")]': 'true,false',
    '[myIpAddress(), myIpAddressEx(), convert_addr("104.16.41.2"), getClientVersion()]':
      '10.9.9.9,10.9.9.9,1745889538,1.0',
    'dnsResolveEx("in.test")': '2001:db8::1;10.1.2.3',
    '[isInNetEx("2001:db8::1", "2001:db8::/32"), isInNetEx("10.1.2.3", "10.2.0.0/16"), isInNetEx("x", "y")]':
      'true,false,false',
    '[sortIpAddressList("10.2.3.9;2001:db8::1;::1;9.0.0.1"), sortIpAddressList("x")]':
      '::1;2001:db8::1;9.0.0.1;10.2.3.9,false',
    '[weekdayRange("TUE", "GMT"), weekdayRange("SAT", "TUE", "GMT"), weekdayRange("WED", "MON", "GMT")]':
      'true,true,false',
    '[dateRange(24, "DEC", "GMT"), dateRange("NOV", "FEB", "GMT"), dateRange(1, "JAN", 2024, 23, "DEC", 2024, "GMT")]':
      'true,true,false',
    '[timeRange(22, "GMT"), timeRange(22, 0, 6, 0, "GMT"), timeRange(22, 30, 16, 23, 0, 0, "GMT")]':
      'true,true,false',
    '[typeof process, typeof require, typeof fetch, dnsResolve.constructor("return typeof process")()]':
      'undefined,undefined,undefined,undefined',
  };
  expect(await evaluating(Object.keys(cases), { myIpAddress: '10.9.9.9' }, { dns })).toEqual(
    Object.values(cases),
  );
});

test('FindProxyForURLEx goes first, however it is declared, and a script may replace a function', async () => {
  const text = `${SIMPLE} function dnsDomainIs() { return 2 }
    const FindProxyForURLEx = () => "PROXY a.test:" + dnsDomainIs()`;
  expect(await asking(text)()).toBe('http://a.test:2');
});

describe('no answer is remembered that could be wrong', () => {
  test.each([
    ['var n = 0;', 'n++; return P(n)'],
    ['var n = 0;', 'var a = 1\n a = 2, n += 1; return P(n)'],
    ['var s = { n: 0 };', 'var t = s; t.n = t.n + 1; return P(t.n)'],
    ['var s = [0];', 'var t = s; return P(++t[0])'],
    ['var s = [];', 'return P(s.push(1))'],
    ['var s = [];', 'return P(s["pu" + "sh"](1))'],
    ['var s = { get n() { return ++c } }, c = 0;', 'return P(s.n)'],
    ['var next = (function () { var n = 0; return function () { return ++n } })();', 'return P(next())'],
    ['var n = 0;', 'n = n + 1; return P(n)'],
    ['var n = 1; function get() { return n }', 'var was = get(); n = 2; return P(was)'],
    ['var n = 1;', 'if (!host) { n = 5; } var was = n; n = 2; return P(was)'],
    ['var n = 1;', 'switch (1) { case 0: ; n = 5; case 1: var was = n; n = 2 } return P(was)'],
    ['var r = /a/g;', 'return P(r.test("a") ? 1 : 2)'],
    ['var n = 0;', 'var was = n; for (n in { 1: 0 }); return P(+was + 1)'],
    ['var n = 0;', 'n++; try { dnsResolve("a" + n); dnsResolve("b") } catch (e) { n = 9 } return P(n)'],
  ])('%s %s', async (top, body) => {
    const ask = asking(`function P(n) { return "PROXY a.test:" + n } ${top} ${script(body)}`);
    expect([await ask(), await ask()]).toEqual([A, 'http://a.test:2']);
  });

  test.each(['new Date().getUTCHours() == 1', 'timeRange(1, "GMT")'])('%s', async (condition) => {
    at('2024-01-01T01:59:59Z');
    const ask = asking(script(`return ${condition} ? "PROXY a.test:1" : "DIRECT"`));
    expect(await ask()).toBe(A);
    vi.setSystemTime('2024-01-01T02:00:00Z');
    expect(await ask()).toBe('DIRECT');
  });

  test('chance, the path and DNS', async () => {
    const random = asking(script('return "PROXY a.test:" + (1 + Math.floor(Math.random() * 60000))'));
    expect(new Set([await random(), await random(), await random()]).size).toBeGreaterThan(1);
    const names = { 'site.test': ['10.0.0.1'], 'top.test': ['10.0.0.1'] };
    const body = 'return /a$/.test(url) && isInNet(host, top, "255.0.0.0") ? "PROXY a.test:1" : "DIRECT"';
    const ask = asking(`var top = dnsResolve("top.test"); ${script(body)}`, {}, { dns: resolverOf(names) });
    expect(await Promise.all([ask('http://site.test/a'), ask('http://site.test/b')])).toEqual([A, 'DIRECT']);
    names['site.test'] = ['192.0.2.1'];
    expect(await ask('http://site.test/a')).toBe('DIRECT');
  });
});

test('scripts are read in any encoding, from any kind of source', async () => {
  const text =
    '<!-- old\r\n// Büro\r\nfunction FindProxyForURL(u,h){ x = 010; with (u) return "PROXY a.test:" + (x - "ü".length * 7) }\r\n';
  const wide = Buffer.from(`\ufeff${text}`, 'utf16le');
  const file = join(scratchFolder(), 'a (1).pac');
  writeFileSync(file, Buffer.from(text, 'latin1'));
  const sources = [
    `\ufeff${text}`,
    `${text}\0`,
    wide,
    Buffer.from(wide).swap16(),
    wide.subarray(2),
    file,
    pathToFileURL(file),
    `data:;base64,${btoa(text)}`,
  ];
  for (const source of sources) expect(await asking(source)()).toBe(A);
});

test('results are read as people write them', () => {
  expect(
    parsePacResult(' proxy  a : 81;;Socks b;SOCKS5 [::1]:9\nhttps c; QUIC d; PROXY http://e/ ;direct;'),
  ).toEqual(['http://a:81', 'socks4://b:1080', 'socks5h://[::1]:9', 'https://c:443', 'http://e:80', false]);
  for (const bad of [
    '',
    'PROXI a:1; DIRECT',
    'PROXY a:99999; DIRECT',
    'PROXY',
    'a:80',
    'SOCKS5 localhost/run/a',
  ])
    expect(() => parsePacResult(bad)).toThrow(/names no proxy/);
  expect(() => parsePacResult('PROXI ann:secret@a\x1b')).toThrow('"PROXI a\\x1b"');
});

test.each(
  [
    ['var a;\nfunction (', 'ERR_PAC_SCRIPT', /line 2: SyntaxError/],
    ['<html>Sign in</html>\n', 'ERR_PAC_SCRIPT', /web page/],
    ['var a;\n', 'ERR_PAC_SCRIPT', /defines no function/],
    [script('nothing()'), 'ERR_PAC_SCRIPT', /failed for site.test: line 1: ReferenceError/],
    [script(''), 'ERR_PAC_RESULT', /returned undefined/],
    [script('FindProxyForURL()'), 'ERR_PAC_SCRIPT', /stack/],
    [script('for (var a = [];;) a.push(new ArrayBuffer(1e7))'), 'ERR_PAC_SCRIPT', /64 MiB/],
    [`${SIMPLE}//${'x'.repeat(2 ** 20)}`, 'ERR_PAC_FETCH', /too large/],
    ['missing.pac', 'ERR_PAC_FETCH', /missing.pac could not be read/],
  ].map(([source, code, message]) => ({ source, code, message })),
)('$message is an error, unless direct was asked for', async ({ source, code, message }) => {
  await expect(asking(source)()).rejects.toMatchObject({
    code,
    phase: 'proxy',
    message: expect.stringMatching(message),
  });
  expect(await asking(source, { onFailure: 'direct' })()).toBe('DIRECT');
});

test.each(['for (;;) try { for (;;); } catch (e) {}', 'new Array(4e9).join("")'])(
  '%s is stopped, and the script still serves',
  async (work) => {
    const ask = asking(script(`if (host == "slow") { ${work} } return "PROXY a.test:1"`));
    expect(await ask()).toBe(A);
    await expect(ask('http://slow/', { timeout: 30 })).rejects.toMatchObject({
      code: 'ETIMEDOUT',
      phase: 'proxy',
    });
    expect(await ask('http://other/')).toBe(A);
    await expect(asking(`${work};\n`, { scriptTimeout: 20 })()).rejects.toThrow(/PAC script .* timed out/);
  },
);

test('calls for a URL on which the script never ends share one run', async () => {
  const looping = script('while (host == "slow"); return "PROXY a.test:1"');
  const ask = asking(looping, { scriptTimeout: 100 });
  const errors = await Promise.all([1, 2, 3].map(() => ask('http://slow/').catch((error) => error)));
  expect(errors).toMatchObject(Array(3).fill({ code: 'ETIMEDOUT', elapsed: errors[0].elapsed }));
  expect(await ask('http://other/')).toBe(A);
});

test('a silent server or resolver is held to each call’s limits, and nothing is left', async () => {
  const config = await httpServer(() => {});
  const check = leakCheck();
  const [ask, controller] = [asking(config.url), new AbortController()];
  const patient = ask(undefined, { signal: controller.signal }).catch((error) => error);
  await until(() => config.accepted === 1);
  await expect(ask(undefined, { timeout: 20 })).rejects.toThrow(/Timed out .* \(PAC\) to arrive/);
  controller.abort('enough');
  expect(await patient).toBe('enough');
  const dns = { lookup: () => new Promise<never>(() => {}) };
  const resolving = asking(script('isResolvable(host); return "DIRECT"'), {}, { dns });
  await expect(resolving(undefined, { timeout: 150 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  await check();
});

test('a script is fetched again when it is old, and stands in while its server fails', async () => {
  const identity = await selfSigned({ names: ['127.0.0.1'] });
  const replies = [
    [404, ''],
    [200, SIMPLE],
    [500, ''],
    [200, script('return "DIRECT"')],
  ];
  const config = await httpServer(
    (_, response) => {
      const [status, text] = replies.shift();
      response.writeHead(status).end(text);
    },
    { tls: identity },
  );
  const ask = asking(config.url, { maxAge: 0 }, { tls: { ca: identity.cert } });
  await expect(ask()).rejects.toThrow(/could not be fetched.* 404/);
  expect([await ask(), await ask(), await ask()]).toEqual([A, A, 'DIRECT']);
});

test('a password that is meant for NTLM does not go to a SOCKS proxy', async () => {
  const auth = { username: 'a', password: 'b', scheme: 'ntlm' } as const;
  const proxy = pacProxy(script('return "PROXY a:1; SOCKS5 b:1"'), { auth });
  const { anyOf } = await createTransport({ proxy }).chooseProxy(new URL('http://site.test/'));
  expect(anyOf).toEqual([{ url: 'http://a:b@a:1', auth: 'ntlm' }, 'socks5h://b:1']);
});

test.each([
  [''],
  ['ftp://a.test/p'],
  [5],
  [SIMPLE, { maxMemory: 1 }],
  [SIMPLE, { fallback: true }],
  [SIMPLE, { auth: { password: 'a' } }],
])('pacProxy(%j, %j) is refused', (source, options) =>
  expect(() => pacProxy(source, options)).toThrow(TypeError),
);
