import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';
import { bypassesProxy, proxyFromEnv } from '@hawser/proxy';
import { rawHttpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const AS_CURL: [list: string, host: string, bypassed: boolean][] = [
  ['example.test', 'example.test', true],
  ['example.test', 'a.b.example.test', true],
  ['example.test', 'badexample.test', false],
  ['example.test', 'example.test.other', false],
  ['.example.test', 'example.test', true],
  ['.example.test', 'badexample.test', false],
  ['EXAMPLE.test.', 'example.TEST', true],
  ['example.test', 'a.example.test.', true],
  [' a.test ,, example.test ', 'example.test', true],
  ['*', 'example.test', true],
  ['a.test,*', 'example.test', false],
  ['*.example.test', 'a.example.test', false],
  ['.', 'example.test', false],
  ['', 'example.test', false],
  ['localhost', '127.0.0.1', false],
  ['127.0.0.1', 'localhost', false],
  ['127.0.0.1', '127.0.0.1', true],
  ['0.0.1', '127.0.0.1', false],
  ['127.1', '127.0.0.1', false],
  ['127.0.0.9/8', '127.1.2.3', true],
  ['127.0.0.0/25', '127.0.0.128', false],
  ['127.0.0.0/33', '127.0.0.0', false],
  ['::1', '[::1]', true],
  ['127.0.0.0/8', '[::ffff:127.0.0.1]', false],
  ['example.test:81', 'example.test', false],
];

test.each([
  ...AS_CURL,
  ['a.test example.test', 'example.test', true],
  ['fd00::/9', '[fd7f::1]', true],
  ['fd00::/9', '[fd80::1]', false],
  ['[::1]', '[::1]', true],
  ['0.0.0.0/0', '127.0.0.1', true],
  ['bücher.test', 'xn--bcher-kva.test', true],
  ['example.test:80', 'a.example.test', true],
  ['[::1]:81', '[::1]:81', true],
  ['example.test:80', 'example.test:81', false],
])('no_proxy=%j for %s: %s', (list, host, bypassed) => {
  expect(bypassesProxy(`http://${host}/`, list)).toBe(bypassed);
});

const curlVersion = /^curl (\d+)\.(\d+)/.exec(String(spawnSync('curl', ['-V']).stdout));
const hasCurl = curlVersion !== null && Number(curlVersion[1]) * 1000 + Number(curlVersion[2]) >= 7088;

test.skipIf(!hasCurl)('curl agrees (skipped without curl 7.88 or later)', async () => {
  // Either way curl connects to this server, and the request shows whether it took it for the proxy.
  const server = await rawHttpServer((socket) => socket.end('HTTP/1.1 403 No\r\n\r\n'));
  for (const [list, host, bypassed] of AS_CURL) {
    const env = { PATH: process.env.PATH, http_proxy: server.url, no_proxy: list };
    await promisify(execFile)(
      'curl',
      ['-q', '-g', '--connect-to', `::${server.address}`, `http://${host}/`],
      { env },
    ).catch(() => {});
    expect([list, host, server.heads.splice(0)[0]?.startsWith('GET / ')]).toEqual([list, host, bypassed]);
  }
});

test.each<[string, Record<string, string>, string | undefined]>([
  ['http', {}, undefined],
  ['http', { http_proxy: 'http://lower', HTTP_PROXY: 'http://upper' }, 'http://lower'],
  ['http', { http_proxy: '', HTTP_PROXY: 'http://upper' }, 'http://upper'],
  ['http', { HTTP_PROXY: 'http://upper', REQUEST_METHOD: 'GET' }, undefined],
  ['http', { http_proxy: 'http://lower', REQUEST_METHOD: 'GET' }, 'http://lower'],
  ['https', { HTTPS_PROXY: 'http://upper', REQUEST_METHOD: 'GET' }, 'http://upper'],
  ['https', { http_proxy: 'http://plain' }, undefined],
  ['https', { HTTPS_PROXY: 'http://own', all_proxy: 'socks5://all' }, 'http://own'],
  ['ftp', { ALL_PROXY: 'socks5h://all' }, 'socks5h://all'],
  ['wss', { https_proxy: ' a:b@bare:3128\r' }, 'http://a:b@bare:3128'],
  ['file', { all_proxy: 'http://all' }, undefined],
  ['http', { all_proxy: 'http://all', NO_PROXY: 'example.test' }, undefined],
  ['http', { all_proxy: 'http://all', no_proxy: 'other.test', NO_PROXY: '*' }, 'http://all'],
])('%s with %j goes through %s', (scheme, env, proxy) => {
  expect(proxyFromEnv(`${scheme}://example.test/`, env)).toBe(proxy);
});

test('a bad value names its variable, and never means going direct', () => {
  expect(() => proxyFromEnv('https://example.test', { HTTPS_PROXY: 'htp://bob:s3cret@a.test' })).toThrow(
    /^The proxy URL in HTTPS_PROXY has an unknown scheme(?!.*s3cret)/,
  );
});
