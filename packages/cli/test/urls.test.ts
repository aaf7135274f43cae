import { httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { hawserInTurn } from './hawser.js';

test('--max-redirs -1 goes past the most that one call of the opener follows', async () => {
  let left = 1005;
  const { url } = await httpServer((_request, response) => {
    if (left-- > 0) response.writeHead(302, { Location: '/next' }).end();
    else response.end('end ');
  });
  const [{ code, stdout }] = await hawserInTurn([
    { args: ['-L', '--max-redirs', '-1', '-w', '%{num_redirects}', url] },
  ]);
  expect([code, stdout]).toEqual([0, 'end 1005']);
});

test('a user name that would become the host is refused, and its password is neither sent nor shown', async () => {
  const seen = [];
  const proxy = await httpServer((request, response) => response.end(String(seen.push(request.url))));
  const urls = [
    'http://corp\\ann:s3cret@127.0.0.1/',
    'corp\\ann:s3cret@127.0.0.1/',
    'http://ann:12#s3cret@127.0.0.1/',
  ];
  const results = await hawserInTurn(
    urls.map((url) => ({ args: ['-x', proxy.url, '-w', '%{url} %{json}', url] })),
  );
  expect(results.map(({ code }) => code)).toEqual([3, 3, 3]);
  expect(results.map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain('s3cret');
  expect(seen).toEqual([]);
});
