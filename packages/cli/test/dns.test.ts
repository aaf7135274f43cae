import { dnsServer, socksProxy } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { hawser, hawserInTurn, words } from './hawser.js';

const name = 'site.test';
const zone = () =>
  dnsServer({
    [name]: [
      '192.0.2.1',
      { type: 'MX', name, ttl: 60, data: { preference: 10, exchange: 'mail.test' } },
      { type: 'TXT', name, ttl: 60, data: ['say "hi"', '\x1b[31m\u009b'] },
    ],
    '1.2.0.192.in-addr.arpa': [{ type: 'PTR', name: '1.2.0.192.in-addr.arpa', ttl: 60, data: name }],
  });

test('prints records as dig does, or as JSON, and text stays text', async () => {
  const { address } = await zone();
  const lines = [name, `${name} mx`, `${name} TXT --short`, '192.0.2.1 --short', `--json ${name} TXT`];
  const results = await hawserInTurn(lines.map((line) => ({ args: ['dns', `@${address}`, ...words(line)] })));
  const [a, mx, txt, reverse, json = ''] = results.map(({ stdout }) => stdout);
  expect(a).toMatch(/^site\.test\.\t\d+\tIN\tA\t192\.0\.2\.1\n$/);
  expect(mx).toMatch(/\tMX\t10 mail\.test\.\n$/);
  expect(txt).toBe('"say \\"hi\\"" "\\x1b[31m\\x9b"\n');
  expect(reverse).toBe('site.test.\n');
  expect(json).toMatch(/^[ -~]+\n$/);
  expect(JSON.parse(json)).toMatchObject({ name, type: 'TXT', data: ['say "hi"', '\x1b[31m\u009b'] });
});

test('goes through a proxy by TCP', async () => {
  const dns = await zone();
  const proxy = await socksProxy();
  const { stdout } = await hawser(['dns', name, '--short', '--dns-servers', dns.address, '-x', proxy.url]);
  expect(stdout).toBe('192.0.2.1\n');
  expect(proxy.requests).toMatchObject([{ port: dns.port }]);
  expect(dns.queries).toMatchObject([{ transport: 'tcp' }]);
});

test('exits 6 for no record, 28 for no answer and 2 for bad usage', async () => {
  const { address } = await zone();
  const silent = await dnsServer(() => undefined);
  const lines = [`other.test @${address}`, `${name} @${silent.address} -m .2`, `${name} WHAT @${address}`];
  const results = await hawserInTurn(lines.map((line) => ({ args: ['dns', ...words(line)] })));
  expect(results.map(({ code, stdout }) => [code, stdout])).toEqual([6, 28, 2].map((code) => [code, '']));
});
