import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { type BodySource, readBody } from '@hawser/body';
import { httpServer, leakCheck, rawHttpServer } from '@hawser/test-utils';
import { request, fetch as undiciFetch } from 'undici';
import { expect, test, vi } from 'vitest';
import { errorOf, get, split } from './scripted-sources.js';

const bytes = Buffer.from('héllo');

test.each<[string, () => BodySource]>([
  ['Uint8Array', () => new Uint8Array([0, ...bytes]).subarray(1)],
  ['Node stream', () => Readable.from(split(bytes, [2]))],
  ['paused Node stream', () => new PassThrough().end(bytes).pause()],
  ['Node stream with a readable listener', () => new PassThrough().on('readable', () => {}).end(bytes)],
  ['Node stream of hex', () => new PassThrough().end(bytes).setEncoding('hex')],
  ['stream of strings', () => Readable.from(['hé', '', 'llo'])],
  ['web stream', () => new Blob([bytes]).stream()],
  ['Response', () => new Response(bytes)],
  ['async iterable', () => split(bytes, [1])],
  ['Body', () => readBody(bytes)],
])('reads a %s', async (_, make) => {
  expect(await readBody(make()).bytes()).toEqual(bytes);
});

test('an encoded reply is decoded exactly once, whichever client fetched it', async () => {
  const server = await httpServer((_, response) => {
    response.setHeader('content-encoding', 'gzip').setHeader('content-type', 'text/plain; charset=latin1');
    response.setHeader('connection', 'close').end(gzipSync(Buffer.from([0x80, 0xe9])));
  });
  expect(await readBody(await get(server.url)).text()).toBe('€é');
  expect(await readBody(await fetch(server.url), { maxBytes: 2 }).text()).toBe('€é');
  expect(await readBody(await undiciFetch(server.url), { contentEncoding: 'gzip' }).text()).toBe('€é');
  const { body, headers } = await request(server.url);
  expect(await readBody(body, { contentEncoding: headers['content-encoding'] }).bytes()).toHaveLength(2);
  expect((await readBody(await get(server.url), { contentEncoding: 'identity' }).bytes())[0]).toBe(0x1f);
});

test('what nobody else decodes is decoded: a transfer coding, and the body of a Request', async () => {
  const server = await httpServer((_, response) => {
    response.setHeader('content-encoding', 'gzip').setHeader('transfer-encoding', 'gzip, chunked');
    response.setHeader('connection', 'close').end(gzipSync(gzipSync(bytes)));
  });
  expect(await readBody(await get(server.url)).bytes()).toEqual(bytes);
  const upload = new Request(server.url, {
    method: 'POST',
    body: gzipSync(bytes),
    headers: { 'content-encoding': 'gzip' },
  });
  expect(await readBody(upload, { contentEncoding: 'gzip' }).bytes()).toEqual(bytes);
});

test.each([
  ['shorter than its Content-Length', 'Content-Length: 10\r\n\r\nhalf'],
  ['whose chunks are cut off', 'Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n'],
])('a body %s is an error', async (_, reply) => {
  const server = await rawHttpServer((socket) => socket.end(`HTTP/1.1 200 OK\r\n${reply}`));
  const noLeaks = leakCheck();
  const error = await errorOf(readBody(await get(server.url)).bytes());
  expect(error).toMatchObject({ code: 'ECONNRESET', phase: 'body', partial: Buffer.from('half') });
  await expect(fetch(server.url).then((response) => readBody(response).bytes())).rejects.toMatchObject({
    code: 'UND_ERR_SOCKET',
  });
  await noLeaks();
});

test('a reply to HEAD is empty, whatever its headers announce', async () => {
  const server = await rawHttpServer('HTTP/1.1 200 OK\r\nContent-Length: 999\r\nConnection: close\r\n\r\n');
  expect(await readBody(await get(server.url, 'HEAD'), { maxBytes: 1 }).text()).toBe('');
  expect(await readBody(await fetch(server.url, { method: 'HEAD' }), { maxBytes: 1 }).text()).toBe('');
});

test('a stream that is destroyed, before or after, or ends short of its length, is an error', async () => {
  const code = 'ERR_STREAM_PREMATURE_CLOSE';
  const stream = new PassThrough();
  const pending = errorOf(readBody(stream).bytes());
  stream.destroy();
  expect((await pending).code).toBe(code);
  expect((await errorOf(readBody(stream).bytes())).code).toBe(code);
  expect((await errorOf(readBody(Readable.from(['ab']), { length: 3 }).bytes())).code).toBe(code);
});

test('closing reaches every kind of source', async () => {
  const stream = new PassThrough();
  await readBody(stream).close();
  expect(stream.destroyed).toBe(true);

  const cancel = vi.fn();
  await readBody(new ReadableStream({ cancel })).close();
  expect(cancel).toHaveBeenCalledOnce();

  const generator = split(bytes, [1]);
  const body = readBody(generator);
  await body.read(1);
  await body.close();
  expect((await generator.next()).done).toBe(true);
});

test('what is no source of bytes, or has been read, is a TypeError', async () => {
  for (const source of [undefined, null, 'text', {}, [bytes]]) {
    expect(() => readBody(source as BodySource)).toThrow('The source of a body must be');
  }
  expect(() => readBody(Promise.resolve() as never)).toThrow('Await it first');
  await expect(readBody(Readable.from([{}])).bytes()).rejects.toThrow(TypeError);
  const response = new Response('x');
  await response.text();
  expect(() => readBody(response)).toThrow('read already');
  const stream = Readable.from(['x']).on('data', () => {});
  await once(stream, 'end');
  expect(() => readBody(stream)).toThrow('already');
});
