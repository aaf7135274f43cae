import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { BodyTooLargeError, Deadline, HTTPError, URLError } from '@hawser/opener';
import { drip, failure, httpServer, leakCheck, rawHttpServer, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { opening } from './peers.js';

const zipped = gzipSync('hello').toString('latin1');
const reply = (head, body = '') => `HTTP/1.1 ${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

describe('a response', () => {
  test('has its parts, under our names and under urllib’s', async () => {
    const server = await rawHttpServer(
      reply('200 Fine\r\nA: 1\r\na: 2\r\nContent-Type: text/plain; charset=windows-1252', '\x80\nb'),
    );
    const response = await opening().open(`${server.url}/x`);
    expect(response).toMatchObject({
      status: 200,
      reason: 'Fine',
      url: `${server.url}/x`,
      history: [],
      tls: undefined,
      httpVersion: '1.1',
    });
    expect([response.getcode(), response.geturl(), response.info().getAll('A')]).toEqual([
      200,
      response.url,
      ['1', '2'],
    ]);
    expect(Object.keys(response.timings)).toEqual(['connect', 'headers', 'total']);
    expect(await response.text()).toBe('€\nb');
  });

  test.each([
    ['is decompressed', reply('200 OK\r\nContent-Encoding: gzip', zipped), {}, 'hello'],
    [
      'is left as it is on request',
      reply('200 OK\r\nContent-Encoding: gzip', zipped),
      { decompress: false },
      zipped,
    ],
    [
      'to HEAD has no body to decode',
      'HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 9\r\n\r\n',
      { method: 'HEAD' },
      '',
    ],
    [
      'has its transfer coding undone in any case',
      `HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n${zipped.length.toString(16)}\r\n${zipped}\r\n0\r\n\r\n`,
      { decompress: false },
      'hello',
    ],
  ])('%s', async (_name, raw, options, body) => {
    const response = await opening().open((await rawHttpServer(raw)).url, options);
    expect((await response.bytes()).toString('latin1')).toBe(body);
  });

  test.each([
    [{ maxBytes: 3 }, BodyTooLargeError],
    [{ minRate: { bytes: 1000, per: 100 } }, expect.objectContaining({ kind: 'rate' })],
    [
      { timeout: 500 },
      expect.objectContaining({ kind: 'total', phase: 'body', partial: expect.any(Buffer) }),
    ],
  ])('that drips is ended by %j', async (options, expected) => {
    const server = await httpServer((_request, response) => drip(response, 'x', 20));
    const nothingLeft = leakCheck();
    const response = await opening(options).open(server.url);
    await expect(response.bytes()).rejects.toThrow(expected);
    await nothingLeft();
  });

  test('that has all arrived can be read after the deadline', async () => {
    const response = await opening().open((await rawHttpServer(reply('200 OK', 'hi'))).url, { timeout: 300 });
    await sleep(350);
    expect(await response.text()).toBe('hi');
  });
});

describe('the budget', () => {
  const left = async (built, options) => {
    built.addHandler({
      order: 1,
      open: (_request, { deadline }) => ({ body: String(deadline.remaining()) }),
    });
    return Math.round(Number(await (await built.open('http://unused.test/', options)).text()) / 1000);
  };

  test('is 60 s unless a timeout or a deadline says otherwise', async () => {
    expect(await left(opening(), {})).toBe(60);
    expect(await left(opening(), { deadline: Deadline.after(90_000) })).toBe(90);
    expect(await left(opening({ timeout: 5000 }), { timeout: 70_000 })).toBe(70);
    expect(await left(opening({ timeout: 5000 }), { deadline: Deadline.after(90_000) })).toBe(5);
    expect(await left(opening(), { timeout: Number.POSITIVE_INFINITY })).toBe(Number.POSITIVE_INFINITY);
  });

  test('0 has expired, and one above 2^31 ms waits', async () => {
    const server = await httpServer((_request, response) => setTimeout(() => response.end('late'), 50));
    await expect(opening().open(server.url, { timeout: 0 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    expect(server.accepted).toBe(0);
    expect(await (await opening().open(server.url, { timeout: 2 ** 32, idleTimeout: 2 ** 32 })).text()).toBe(
      'late',
    );
  });
});

describe('a status outside 2xx', () => {
  test('is thrown with its body, and no secret', async () => {
    const server = await rawHttpServer(reply('404 Gone\x1b[2J\r\nSet-Cookie: s=secret', 'nope'));
    const { error } = await failure(() => opening().open(`http://u:secret@${server.address}/a?token=secret`));
    expect(error).toBeInstanceOf(HTTPError);
    expect(error).toBeInstanceOf(URLError);
    expect(error.message).toContain(`GET ${server.url}/a?… was answered with 404 Gone\\x1b[2J.`);
    expect(inspect(error, { depth: 9 })).not.toContain('secret');
    expect([error.status, error.response.truncated, await error.response.text()]).toEqual([
      404,
      false,
      'nope',
    ]);
  });

  test.each([
    [1 << 20, false],
    [(1 << 20) + 1, true],
  ])('with %i bytes keeps 1 MiB', async (size, truncated) => {
    const server = await rawHttpServer(reply('500 Oops', 'x'.repeat(size)));
    const { error } = await failure(() => opening().open(server.url));
    expect([error.response.truncated, (await error.response.bytes()).length]).toEqual([truncated, 1 << 20]);
  });

  test('whose body stalls is still the error, at the deadline', async () => {
    const server = await rawHttpServer('HTTP/1.1 503 Busy\r\nContent-Length: 99\r\n\r\npart');
    const { error } = await failure(() => opening().open(server.url, { timeout: 300 }));
    expect([error.status, error.response.truncated, await error.response.text()]).toEqual([
      503,
      true,
      'part',
    ]);
    await until(() => server.sockets.size === 0);
  });

  test('is returned with throwHttpErrors: false', async () => {
    const response = await opening({ throwHttpErrors: false }).open(
      (await rawHttpServer(reply('404 No', 'x'))).url,
    );
    expect([response.status, response.ok, await response.text()]).toEqual([404, false, 'x']);
  });

  test('417 to an Expect has the request sent again without it', async () => {
    const server = await rawHttpServer((socket, head) =>
      socket.write(reply(/expect/i.test(head) ? '417 No' : '200 OK')),
    );
    const response = await opening().open(server.url, {
      data: ['x'].values(),
      headers: { Expect: '100-continue' },
    });
    expect(response.status).toBe(200);
  });
});
