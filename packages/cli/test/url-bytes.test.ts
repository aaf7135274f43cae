import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ftpServer, httpServer, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { hawser } from './hawser.js';

test('a URL whose escapes no command can carry is a bad URL', async () => {
  const server = await ftpServer();
  const { url, address } = server;
  const urls = [
    `${url}/a%0d%0aNOOP`,
    `${url}/a%00`,
    `${url}/a;type=x`,
    `ftp://a:b%0a@${address}/`,
    `gopher://${address}/0a%0d`,
    'file:///a%00',
  ];
  expect((await hawser(['-w', '%{exitcode} ', ...urls])).stdout).toBe('3 3 3 3 3 3 ');
  expect(server.accepted).toBe(0);
});

test("a URL's password goes as the bytes that it names", async () => {
  const ftp = await ftpServer({ files: { '/a': 'in ' }, users: { ann: 'p\xa7w' } });
  const web = await httpServer((request, response) => response.end(request.headers.authorization));
  const { stdout } = await hawser([`ftp://ann:p%A7w@${ftp.address}/a`, `http://ann:p%A7w@${web.address}/`]);
  expect(stdout).toBe(`in Basic ${btoa('ann:p\xa7w')}`);
});

test('-b sends the cookies of the host in a Host header', async () => {
  const web = await httpServer((request, response) => response.end(request.headers.cookie));
  const jar = join(scratchFolder(), 'jar');
  writeFileSync(jar, 'www.shop.test\tFALSE\t/\tFALSE\t0\tid\t7\n');
  expect((await hawser(['-H', 'Host: www.shop.test', '-b', jar, web.url])).stdout).toBe('id=7');
});
