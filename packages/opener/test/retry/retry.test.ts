import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { type Handler, type Reply, type RetryEvent, RetryHandler, type RetryOptions } from '@hawser/opener';
import {
  closedPort,
  failure,
  ftpServer,
  httpServer,
  leakCheck,
  rawHttpServer,
  selfSigned,
  until,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

function retrying(options: RetryOptions = {}, ...others: Handler[]) {
  const events: RetryEvent[] = [];
  const handler = new RetryHandler({ delay: 1, onRetry: (event) => events.push(event), ...options });
  return { events, opener: opening({ handlers: [handler, ...others] }) };
}
const always = (reply: Reply): Handler => ({ open: () => reply });

test('a reset, a stall and a 503 are retried with the whole body', async () => {
  const bodies: string[] = [];
  const server = await httpServer(async (request, response) => {
    const count = bodies.push((await request.toArray()).join(''));
    if (count === 1) request.socket.resetAndDestroy();
    else if (count > 2) response.writeHead(count === 3 ? 503 : 200).end('done');
  });
  const noLeaks = leakCheck();
  const { opener, events } = retrying();
  const response = await opener.open(server.url, { method: 'PUT', data: 'abc', idleTimeout: 400 });
  expect([await response.text(), bodies]).toEqual(['done', Array(4).fill('abc')]);
  expect(
    events.map(({ error, response, attempt, retriesLeft }) => [
      error?.code ?? response?.status,
      attempt,
      retriesLeft,
    ]),
  ).toEqual([
    ['ECONNRESET', 1, 3],
    ['ETIMEDOUT', 2, 2],
    [503, 3, 1],
  ]);
  await opener.close();
  await noLeaks();
});

test.each([
  ...[408, 429, 500, 502, 503, 504].map((status) => [status, 'GET', {}, 3] as const),
  [404, 'GET', {}, 0],
  [501, 'GET', {}, 0],
  [503, 'POST', {}, 0],
  [503, 'PATCH', {}, 0],
  [503, 'POST', { methods: ['post'], retries: 1 }, 1],
  [404, 'GET', { statuses: [404] }, 3],
  [404, 'GET', { shouldRetry: () => true }, 3],
  [503, 'GET', { shouldRetry: async () => false }, 0],
  [503, 'GET', { retries: 0 }, 0],
] as const)(
  '%i to %s with %j is retried %i times, and the last can be read',
  async (status, method, options, count) => {
    const { opener, events } = retrying(options, always({ status, body: 'why' }));
    const response = await opener.open('http://a.test/', { method, throwHttpErrors: false });
    expect([response.status, await response.text(), events.length]).toEqual([status, 'why', count]);
  },
);

test('waits grow to a ceiling, and jitter takes up to half off', async () => {
  const waits = async (options: RetryOptions) => {
    const { opener, events } = retrying(options, always({ status: 503 }));
    const { elapsed } = await failure(() => opener.open('http://a.test/'));
    const delays = events.map(({ delay }) => delay);
    expect(elapsed).toBeGreaterThanOrEqual(delays.reduce((a, b) => a + b));
    return delays;
  };
  expect(await waits({ delay: 5, maxDelay: 25, retries: 4, jitter: false })).toEqual([5, 10, 20, 25]);
  const spread = await waits({ delay: 12, factor: 1, retries: 20 });
  expect(spread.filter((delay) => delay < 6 || delay > 12)).toEqual([]);
  expect(new Set(spread).size).toBeGreaterThan(1);
});

test.each([
  ['7', 7000],
  ['0', 0],
  ['Sun, 06 Nov 1994 08:49:40 GMT', 3000],
  ['Sunday, 06-Nov-94 08:49:41 GMT', 4000],
  ['Sun Nov  6 08:49:42 1994', 5000],
  ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
  ['-1', 1],
  ['soon 2', 1],
])('Retry-After: %s gives a wait of %i ms, which an abort ends', async (field, wait) => {
  const noLeaks = leakCheck();
  const controller = new AbortController();
  const headers = { 'retry-after': field, date: 'Sun, 06 Nov 1994 08:49:37 GMT' };
  const onRetry = ({ delay }: RetryEvent) => queueMicrotask(() => controller.abort(delay));
  const { opener } = retrying({ onRetry, jitter: false }, always({ status: 429, headers }));
  await expect(opener.open('http://a.test/', { signal: controller.signal })).rejects.toBe(wait);
  await noLeaks();
});

test.each([
  ['the deadline', {}, 10_000, '11'],
  ['maxElapsed', { maxElapsed: 10_000 }, Infinity, '11'],
  ['maxRetryAfter', {}, Infinity, '601'],
])('a wait that would pass %s gives the failure at once', async (_, options, timeout, seconds) => {
  const { opener, events } = retrying(options, always({ status: 503, headers: { 'retry-after': seconds } }));
  await expect(opener.open('http://a.test/', { timeout })).rejects.toMatchObject({
    name: 'HTTPError',
    status: 503,
  });
  expect(events).toEqual([]);
});

test("a refused connection and a proxy's 503 are retried, and keep their own errors", async () => {
  const { opener, events } = retrying();
  await expect(opener.open(`http://127.0.0.1:${await closedPort()}/`)).rejects.toMatchObject({
    code: 'ECONNREFUSED',
  });
  const proxy = await rawHttpServer('HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n');
  await expect(opener.open('https://a.test/', { proxy: proxy.url })).rejects.toMatchObject({
    name: 'ProxyError',
  });
  expect(events).toHaveLength(6);
});

test('certificates, refusals by allow, spent bodies and the total deadline are never retried', async () => {
  const secure = await httpServer(() => {}, { tls: await selfSigned({ names: ['127.0.0.1'] }) });
  const busy = await httpServer(
    (request, response) => request.method === 'PUT' && response.writeHead(503).end(),
  );
  const { opener, events } = retrying({ shouldRetry: () => true });
  await expect(opener.open(secure.url)).rejects.toMatchObject({ name: 'CertificateError' });
  await expect(opener.open(busy.url, { allow: () => false })).rejects.toMatchObject({
    code: 'ERR_ADDRESS_NOT_ALLOWED',
  });
  await expect(opener.open(busy.url, { method: 'PUT', data: Readable.from(['a']) })).rejects.toMatchObject({
    status: 503,
  });
  await expect(opener.open(busy.url, { timeout: 50 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  expect(events).toEqual([]);
});

test('closing the opener ends a wait', async () => {
  const noLeaks = leakCheck();
  const { opener, events } = retrying({ delay: 50_000 }, always({ status: 503 }));
  const outcome = failure(() => opener.open('http://a.test/'));
  await until(() => events.length === 1);
  await opener.close();
  expect((await outcome).error).toMatchObject({ code: 'ERR_CLOSED' });
  await noLeaks();
});

test.each([
  { retry: 1 },
  { retries: -1 },
  { retries: '3' },
  { delay: Number.NaN },
  { factor: 0 },
  { methods: 'GET' },
  { statuses: ['503'] },
  { onRetry: 1 },
])('%j is refused', (options) => {
  expect(() => new RetryHandler(options as never)).toThrow(TypeError);
});

test('an FTP reply in the 400s is retried, and one in the 500s is not', async () => {
  const replies = ['421 Too many users', '450 Busy'];
  const RETR = (_peer, _name, usual) => replies.shift() ?? usual();
  const { url } = await ftpServer({ files: { '/a': 'got' }, script: { RETR } });
  const { opener, events } = retrying();
  expect(await (await opener.open(`${url}/a`)).text()).toBe('got');
  await expect(opener.open(`${url}/absent`)).rejects.toMatchObject({ reply: 550 });
  expect(events.map(({ error }) => error)).toMatchObject([{ reply: 421 }, { reply: 450 }]);
});

test('closing the opener while onRetry runs ends the call without the wait', async () => {
  const { opener } = retrying({ delay: 50_000, onRetry: () => opener.close() }, always({ status: 503 }));
  await expect(opener.open('http://a.test/')).rejects.toMatchObject({ code: 'ERR_CLOSED' });
}, 5000);

test('closing one opener does not cut short the wait of another that shares the handler', async () => {
  const attempts: number[] = [];
  const handlers = [new RetryHandler({ delay: 50_000 }), { open: () => attempts.push(1) && { status: 503 } }];
  const [waiting, closing] = [opening({ handlers }), opening({ handlers })];
  const pending = failure(() => waiting.open('http://a.test/'));
  await until(() => attempts.length === 1);
  await setTimeout(20);
  await closing.close();
  await setTimeout(20);
  await waiting.close();
  expect([(await pending).error, attempts]).toMatchObject([{ code: 'ERR_CLOSED' }, [1]]);
});
