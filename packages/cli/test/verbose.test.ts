import { dnsServer, httpProxy } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { formatTimings } from '../src/transfer/report/timings.js';
import { hawser, words } from './hawser.js';

test('-v tells the route, the answers, the times and the CONNECT, and an error names a no_proxy entry that misses', async () => {
  const proxy = await httpProxy({ credentials: { username: 'ann', password: 'hunter2' } });
  const dns = await dnsServer({ 'proxy.test': '127.0.0.1' });
  const route = `--dns-servers ${dns.address} -x proxy.test:${proxy.port} -U ann:hunter2 --noproxy *.corp.test`;
  const { code, stderr } = await hawser(words(`-4 -v --timings ${route} https://api.corp.test/`));
  const hint =
    'The entry "*.corp.test" in --noproxy does not match api.corp.test. To go round the proxy, write ".corp.test".';
  expect(code).toBe(56);
  expect(
    stderr.replace(/[\d.]+ ms/g, 'N ms'),
  ).toContain(`* Going through http://proxy.test:${proxy.port}, as -x says
* ${hint}
* Asking ${dns.address} for the A records of proxy.test
* proxy.test is 127.0.0.1, says ${dns.address} (N ms)
* Trying ${proxy.address}
* Connected to proxy.test (127.0.0.1) port ${proxy.port} (N ms)
> CONNECT api.corp.test:443 HTTP/1.1
> Host: api.corp.test:443
> Proxy-Authorization: Basic [redacted]
`);
  expect(stderr).toMatch(/^< HTTP\/1.1 502 Bad Gateway$.*^setup .*^dns .*^connect /ms);
  expect(stderr.split('\n').find((line) => line.startsWith('hawser:'))).toContain(hint);
});

test('--timings takes the loading of code out of the step in which it happened', () => {
  const steps = [{ dns: 52, connect: 53, tls: 70, headers: 80 }];
  const setup = [
    [0, 20],
    [21, 50],
    [30, 40],
    [55, 65],
  ];
  const rows = formatTimings({ steps, setup, lastHopAt: 0, total: 81 }).match(/^\w+ +[\d.]+/gm);
  expect(rows.map((row) => row.replace(/ +/, ' ')).join()).toBe(
    'setup 59.0,dns 3.0,connect 1.0,tls 7.0,headers 10.0,body 1.0,total 81.0',
  );
});
