import { gzipSync } from 'node:zlib';
import { buildOpener, createFetch, FetchHandler, HTTPCookieProcessor, RetryHandler } from '@hawser/opener';
import { closedPort, closeLater, failure, holdClock, httpServer, until } from '@hawser/test-utils';
import { afterEach, expect, test, vi } from 'vitest';

afterEach(() => void vi.unstubAllGlobals());

function openerWith(...handlers) {
  const opener = buildOpener({ handlers: [FetchHandler, ...handlers] });
  closeLater(() => opener.close());
  return opener;
}

test('redirects, cookies, retries and errors work on what a stubbed fetch answers', async () => {
  const answers = [
    new Response(null, { status: 302, headers: { location: '/next', 'set-cookie': 'id=7' } }),
    new Response('busy', { status: 503, headers: { 'retry-after': '0' } }),
    new Response('gone', { status: 410 }),
  ];
  const stub = vi.fn(async () => answers.shift());
  vi.stubGlobal('fetch', stub);
  const { error } = await failure(() =>
    openerWith(HTTPCookieProcessor, RetryHandler).open('https://mocked.test/'),
  );
  expect([error.status, await error.response.text()]).toEqual([410, 'gone']);
  expect(stub.mock.calls.map(([url, { headers }]) => [url, new Headers(headers).get('cookie')])).toEqual([
    ['https://mocked.test/', null],
    ['https://mocked.test/next', 'id=7'],
    ['https://mocked.test/next', 'id=7'],
  ]);
});

test("bodies pass both ways through Node's fetch, and are decoded once", async () => {
  const server = await httpServer(async (request, response) => {
    const text = `${request.headers['content-type']} ${Buffer.concat(await request.toArray())}`;
    response.setHeader('content-encoding', 'gzip').end(gzipSync(text));
  });
  const send = async (options) => (await openerWith().open(server.url, options)).text();
  expect(await send({ json: [1] })).toBe('application/json [1]');
  expect(await send({ data: ['a', 'b'].values(), headers: { 'Content-Type': 'a/b' } })).toBe('a/b ab');
});

test.each([
  ['headers', () => {}],
  ['body', (response) => response.write('x')],
])('the deadline ends a fetch that waits for its %s', async (part, answer) => {
  let [asked, closed] = [false, false];
  const server = await httpServer((_, response) => {
    asked = true;
    answer(response.on('close', () => (closed = true)));
  });
  const clock = holdClock();
  const call = openerWith().open(server.url, { timeout: 100 });
  await (part === 'body' ? call : until(() => asked));
  clock.release();
  await expect(call.then((response) => response.text())).rejects.toMatchObject({ name: 'TimeoutError' });
  await until(() => closed);
});

test("a failure of fetch is a HawserError with its cause's code", async () => {
  const url = `http://127.0.0.1:${await closedPort()}/`;
  const { error } = await failure(() => openerWith().open(url));
  expect(error).toMatchObject({ name: 'HawserError', code: 'ECONNREFUSED' });
});

test('a global fetch that has the handler itself sends the request once', async () => {
  const server = await httpServer((_, response) => response.end('real'));
  const own = createFetch({ handlers: [FetchHandler] });
  closeLater(own.close);
  vi.stubGlobal('fetch', own);
  expect(await (await fetch(server.url)).text()).toBe('real');
});
