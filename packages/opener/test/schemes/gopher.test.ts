import { urlopen } from '@hawser/opener';
import { drip, httpProxy, leakCheck, socksProxy, tcpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const echo = () => tcpServer((socket) => socket.once('data', (line) => socket.end(line)));

test.each([
  ['', '', 'text/plain'],
  ['/', '', 'text/plain'],
  ['/1/docs', '/docs', 'text/plain'],
  ['/0a%20b%FF', 'a b\xff', 'text/plain'],
  ['/9/a.bin', '/a.bin', 'application/octet-stream'],
  ['/I/a.png', '/a.png', 'image/png'],
  ['/h/page', '/page', 'text/html'],
  ['/7/find%09two%20words?', '/find\ttwo words?', 'text/plain'],
  ['/7/find?two%20words', '/find\ttwo words', 'text/plain'],
  ['/0/cgi?a=b#part', '/cgi?a=b', 'text/plain'],
])('sends the selector of %j', async (path, line, type) => {
  const server = await echo();
  const checkLeaks = leakCheck();
  const response = await urlopen(`gopher://${server.address}${path}`);
  expect(response.headers.get('content-type')).toBe(type);
  expect(response.remote).toEqual({ address: '127.0.0.1', port: server.port, family: 4 });
  expect((await response.bytes()).toString('latin1')).toBe(`${line}\r\n`);
  await checkLeaks();
});

test('refuses a line break, and what allow refuses, without connecting', async () => {
  const server = await echo();
  for (const path of ['/0a%0D%0Ab', '/7a?b%0Ac', '/%0Aa', '/0a%00']) {
    await expect(urlopen(`gopher://${server.address}${path}`)).rejects.toThrow(/line break/);
  }
  await expect(urlopen(`gopher://${server.address}`, { allow: () => false })).rejects.toMatchObject({
    code: 'ERR_ADDRESS_NOT_ALLOWED',
  });
  expect(server.accepted).toBe(0);
});

test.each([socksProxy, httpProxy])('goes through a tunnel of %o', async (start) => {
  const [server, proxy] = [await echo(), await start()];
  expect(await (await urlopen(`gopher://${server.address}/0a`, { proxy: proxy.url })).text()).toBe('a\r\n');
  expect(proxy.requests).toMatchObject([{ port: server.port }]);
});

test('a drip ends at the deadline', async () => {
  const server = await tcpServer((socket) => drip(socket.resume(), 'x', 10));
  const checkLeaks = leakCheck();
  const reading = urlopen(`gopher://${server.address}`, { timeout: 150 }).then((response) => response.text());
  await expect(reading).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  await checkLeaks();
});
