import { createHash } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { createFetch } from '@hawser/opener';
import { closeLater, httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const ECHOED = /^(content-|transfer-|x-|authorization|cookie|referer|cache-control|pragma|host|accept$)/;

const site: RequestListener = async (request, response) => {
  const { pathname, searchParams } = new URL(request.url as string, 'http://site');
  const body = Buffer.concat(await request.toArray().catch(() => [])).toString('latin1');
  const status = Number(searchParams.get('status') ?? 200);
  const hops = Number(searchParams.get('hops'));
  response.sendDate = false;
  if (pathname === '/redirect')
    response.writeHead(status, { location: searchParams.get('to') ?? '/echo' }).end('moved');
  else if (pathname === '/hops')
    response.writeHead(hops ? 302 : 200, { location: `/hops?hops=${hops - 1}` }).end();
  else if (pathname === '/gzip')
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('zipped'));
  else if (pathname === '/cut')
    response.writeHead(200, { 'content-length': 9 }).write('cut', () => request.socket.end());
  else if (pathname === '/reset') request.socket.destroy();
  else if (pathname === '/echo') {
    const headers = Object.entries(request.headers).filter(([name]) => ECHOED.test(name));
    const { 'content-type': type = '' } = request.headers;
    if (type.startsWith('multipart/')) {
      const form = await new Response(Buffer.from(body, 'latin1'), {
        headers: { 'content-type': type },
      }).formData();
      const fields = [...form].map(async ([name, each]) =>
        typeof each === 'string' ? [name, each] : [name, each.name, each.type, await each.text()],
      );
      response.end(JSON.stringify([await Promise.all(fields), 'content-length' in request.headers]));
    } else response.end(JSON.stringify([request.method, headers.sort(), body]));
  } else
    response
      .writeHead(status, 'Très Bien', { 'set-cookie': ['a=1', 'b=2'], 'x-two': ['1', '2'] })
      .end('hello');
};

async function outcome(call: () => Promise<Response>): Promise<unknown> {
  const named = (error: Error) => ({
    error: error.name,
    generic: /^(fetch failed|terminated)$/.exec(error.message)?.[0],
  });
  try {
    const response = await call();
    const { status, ok, url, redirected, type, headers } = response;
    return {
      ...{ status, ok, url, redirected, type, cookies: headers.getSetCookie() },
      // Node reads a reason phrase as UTF-8, and the standard as Latin-1.
      statusText: response.statusText.replace(/[^ -~]/g, '?'),
      headers: [...headers].filter(([name]) => !/^(connection|keep-alive)$/.test(name)),
      body: response.body === null ? null : await response.text().catch(named),
    };
  } catch (error) {
    return named(error as Error);
  }
}

const digest = (algorithm: string, text = 'hello') =>
  `${algorithm}-${createHash(algorithm).update(text).digest('base64')}`;
const post = (body: unknown, more = {}) => ({ method: 'POST', body, duplex: 'half', ...more }) as RequestInit;
const stream = () => new Blob(['streamed']).stream();
const secrets = { headers: { authorization: 'Bearer t', cookie: 'a=1', 'x-kept': '1' } };

function form(): FormData {
  const data = new FormData();
  data.append('a"b', 'line\nbreak é');
  data.append('file', new Blob(['content'], { type: 'text/x-thing' }), 'näme.txt');
  return data;
}

type Case = [name: string, path: string, init?: () => RequestInit];
const CASES: Case[] = [
  ...[200, 204, 205, 304, 302, 404, 500, 999].map(
    (status): Case => [`status ${status}`, `/?status=${status}#top`],
  ),
  ['HEAD', '/', () => ({ method: 'HEAD' })],
  ['gzip', '/gzip'],
  ['a body cut short', '/cut'],
  ['no answer', '/reset'],
  ['no body', '/echo', () => ({ method: 'post' })],
  ['text', '/echo', () => post('héllo')],
  ['empty text', '/echo', () => post('')],
  ['text with a type', '/echo', () => post('{}', { headers: { 'content-type': 'application/json' } })],
  ['an object', '/echo', () => post({})],
  ['part of a buffer', '/echo', () => post(new Uint16Array([1, 2, 3]).subarray(1))],
  ['an ArrayBuffer', '/echo', () => post(new ArrayBuffer(2))],
  ['URLSearchParams', '/echo', () => post(new URLSearchParams({ a: 'b c' }))],
  ['a Blob', '/echo', () => post(new Blob(['blob']))],
  ['a File with a type', '/echo', () => post(new File(['a,b'], 'a.csv', { type: 'text/csv' }))],
  ['FormData', '/echo', () => post(form())],
  ['a web stream', '/echo', () => post(stream())],
  ['a Node stream', '/echo', () => post(Readable.from([Buffer.from('a'), Buffer.from('b')]))],
  ['a stream without duplex', '/echo', () => post(stream(), { duplex: undefined })],
  [
    'a stream that fails',
    '/echo',
    () => post(new ReadableStream({ pull: (each) => each.error(new Error('broken')) })),
  ],
  ['GET with a body', '/echo', () => ({ body: new Blob(['x']) })],
  ['a forbidden method', '/echo', () => ({ method: 'CONNECT' })],
  ['a line break in a header', '/echo', () => ({ headers: { 'x-a': 'b\r\nc: d' } })],
  ['Host', '/echo', () => ({ headers: { host: 'other.test' } })],
  ...['no-store', 'no-cache', 'reload'].map(
    (cache): Case => [`cache ${cache}`, '/echo', () => ({ cache }) as RequestInit],
  ),
  ...['', 'origin', 'unsafe-url', 'same-origin'].map(
    (referrerPolicy): Case => [
      `referrer policy "${referrerPolicy}"`,
      '/echo',
      () => ({ referrer: 'http://from.test/a?b#c', referrerPolicy }) as RequestInit,
    ],
  ),
  ...[301, 302, 303, 307, 308].map(
    (status): Case => [`POST and ${status}`, `/redirect?status=${status}`, () => post('sent', secrets)],
  ),
  ['PUT and 302', '/redirect?status=302', () => post('sent', { method: 'PUT' })],
  ['a Blob and 307', '/redirect?status=307', () => post(new Blob(['blob']))],
  ['a stream and 303', '/redirect?status=303', () => post(stream())],
  ['a stream and 307', '/redirect?status=307', () => post(stream())],
  ['a redirect to another origin', '/redirect?status=302&to=OTHER/echo', () => secrets],
  ...['data:,a', 'file:///absent', 'ftp://127.0.0.1:1/', 'http://['].map(
    (to): Case => [`a redirect to ${to}`, `/redirect?status=302&to=${to}`],
  ),
  ['redirect manual', '/redirect?status=302', () => ({ redirect: 'manual' })],
  ['redirect error', '/redirect?status=302', () => ({ redirect: 'error' })],
  ['20 redirects', '/hops?hops=20'],
  ['21 redirects', '/hops?hops=21'],
  ['integrity', '/', () => ({ integrity: `${digest('sha256', 'other')} ${digest('sha384')}` })],
  ['wrong integrity', '/', () => ({ integrity: `${digest('sha256')} ${digest('sha512', 'other')}` })],
  ['integrity of an unknown kind', '/', () => ({ integrity: 'md5-AAAA' })],
  ['an aborted signal', '/', () => ({ signal: AbortSignal.abort(new RangeError()) })],
];

function ours() {
  const own = createFetch();
  closeLater(own.close);
  return own;
}

test.each(CASES)('as the global fetch: %s', async (_, path, init) => {
  const [server, other] = [await httpServer(site), await httpServer(site)];
  const url = server.url + path.replace('OTHER', other.url);
  const own = ours();
  const ways = [
    (via: typeof fetch) => via(url, init?.()),
    (via: typeof fetch) => via(new Request(url, init?.())),
  ];
  for (const ask of ways) expect(await outcome(() => ask(own))).toEqual(await outcome(() => ask(fetch)));
});

test.each([
  'data:text/plain;base64,aGk=#x',
  'data:,a%20b',
  'data:nothing',
  'file:///absent',
  '/relative',
  'http://a:b@127.0.0.1:1/',
])('as the global fetch: %s', async (url) => {
  const essence = (result: unknown) => {
    const { headers, ...rest } = result as { headers?: [string, string][] };
    return { ...rest, contentType: new Map(headers).get('content-type') };
  };
  expect(essence(await outcome(() => ours()(url)))).toEqual(essence(await outcome(() => fetch(url))));
});
