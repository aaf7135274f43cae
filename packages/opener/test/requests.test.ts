import { createReadStream, openAsBlob, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { buildOpener, Request, urlopen } from '@hawser/opener';
import { closedPort, failure, scratchFolder } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { echoed, echoServer, opening } from './peers.js';

const FORM = 'application/x-www-form-urlencoded';

describe('bodies', () => {
  test.each([
    ['text', () => ({ data: 'a=1' }), 'a=1', FORM, '3'],
    ['empty text', () => ({ data: '' }), '', FORM, '0'],
    [
      'a view of bytes',
      () => ({ data: new DataView(Uint8Array.of(0, 65, 66, 0).buffer, 1, 2) }),
      'AB',
      FORM,
      '2',
    ],
    ['an ArrayBuffer', () => ({ data: Uint8Array.of(65).buffer }), 'A', FORM, '1'],
    ['URLSearchParams', () => ({ data: new URLSearchParams({ a: 'b c' }) }), 'a=b+c', FORM, '5'],
    ['a Blob', () => ({ data: new Blob(['x,y'], { type: 'text/csv' }) }), 'x,y', 'text/csv', '3'],
    ['an array', () => ({ data: ['a', Buffer.from('b')] }), 'ab', FORM, undefined],
    ['a generator', () => ({ data: ['a', 'b'].values() }), 'ab', FORM, undefined],
    ['a function that returns text', () => ({ data: () => 'ab' }), 'ab', FORM, undefined],
    ['a function that returns bytes', () => ({ data: () => Buffer.from('ab') }), 'ab', FORM, undefined],
    ['a stream', () => ({ data: Readable.from(['a', 'b']) }), 'ab', FORM, undefined],
    ['a web stream', () => ({ data: new Blob(['ab']).stream() }), 'ab', FORM, undefined],
    ['json', () => ({ json: { a: [1] } }), '{"a":[1]}', 'application/json', '9'],
    ['json null', () => ({ json: null }), 'null', 'application/json', '4'],
    ['a form', () => ({ form: { a: [1, 'é'], b: undefined } }), 'a=1&a=%C3%A9', FORM, '12'],
    ['its own type', () => ({ json: 1, headers: { 'content-type': 'x/y' } }), '1', 'x/y', '1'],
  ])('%s is posted', async (_name, options, body, type, length) => {
    const seen = await echoed(opening().open((await echoServer()).url, options()));
    expect([seen.method, seen.body, seen.headers['content-type'], seen.headers['content-length']]).toEqual([
      'POST',
      body,
      type,
      length,
    ]);
  });

  test('FormData with a file on disk is read back by another parser, also after a 307', async () => {
    const path = `${scratchFolder()}/big.txt`;
    const content = 'abcdefg'.repeat(400_000);
    writeFileSync(path, content);
    const data = new FormData();
    data.append('a"\r\nb', 'é');
    data.append('file', await openAsBlob(path, { type: 'text/plain' }), 'na"me.txt');
    const seen = await echoed(opening().open(`${(await echoServer()).url}/307?/`, { data }));
    expect(Number(seen.headers['content-length'])).toBe(seen.body.length);
    const form = await new Response(Buffer.from(seen.body, 'latin1'), { headers: seen.headers }).formData();
    expect(form.get('a"\r\nb')).toBe('é');
    expect(form.get('file')).toMatchObject({ name: 'na"me.txt', type: 'text/plain' });
    expect((await form.get('file').text()) === content).toBe(true);
  });

  test('trailers can be worked out while the body is sent', async () => {
    let count = 0;
    const data = Readable.from(['a', 'b']).map((chunk) => ++count && chunk);
    const seen = await echoed(
      opening().open((await echoServer()).url, { data, trailers: () => ({ Count: count }) }),
    );
    expect(seen.trailers).toEqual({ count: '2' });
  });

  test.each([[['a=1']], [[['a']]], [[['a', '1', '2']]], [{ a: () => 1 }]])(
    'the form %j is refused',
    (form) => {
      expect(() => new Request('http://a.test/', { form })).toThrow(TypeError);
    },
  );

  test.each([() => undefined, () => Promise.reject(new Error('late'))])(
    'the data function %s is told what to return',
    async (data) => {
      await expect(opening().open((await echoServer()).url, { data })).rejects.toThrow(
        /must return a stream/,
      );
    },
  );

  test('a file that cannot be opened is an error and no crash', async () => {
    const data = createReadStream(`${scratchFolder()}/missing`);
    await expect(opening().open((await echoServer()).url, { data })).rejects.toMatchObject({
      code: 'ENOENT',
      phase: 'send',
    });
  });

  test('a stream is closed when the call fails before it is sent', async () => {
    const data = Readable.from(['x']);
    await expect(opening().open(`http://127.0.0.1:${await closedPort()}`, { data })).rejects.toMatchObject({
      code: 'ECONNREFUSED',
    });
    expect(data.destroyed).toBe(true);
  });
});

describe('headers', () => {
  test("a call's go over the request's, and those over the opener's", async () => {
    const built = opening({ headers: { A: 'opener', B: 'opener', C: 'opener' } });
    built.addHeaders([['D', 4]]);
    const request = new Request((await echoServer()).url, {
      headers: new Headers({ b: 'request', c: 'request' }),
    });
    const seen = await echoed(built.open(request, { headers: { C: ['x', 'y'], 'User-Agent': null } }));
    expect(seen.headers).toMatchObject({ a: 'opener', b: 'request', c: 'x, y', d: '4', accept: '*/*' });
    expect(seen.headers).not.toHaveProperty('user-agent');
    expect(request.headerItems()).toEqual([
      ['b', 'request'],
      ['c', 'request'],
    ]);
  });

  test('compression is offered unless it is off, or a range is asked for', async () => {
    const { url } = await echoServer();
    const offer = async (options) => (await echoed(opening().open(url, options))).headers['accept-encoding'];
    expect(await offer({})).toMatch(/gzip/);
    expect(await offer({ decompress: false })).toBeUndefined();
    expect(await offer({ headers: { Range: 'bytes=1-' } })).toBeUndefined();
  });
});

describe('Request', () => {
  test("has urllib's parts", () => {
    const request = new Request(' HTTP://u:secret@Bücher.test:8080/a b?q#f\n');
    expect(request).toMatchObject({
      url: 'http://xn--bcher-kva.test:8080/a%20b?q#f',
      type: 'http',
      host: 'xn--bcher-kva.test:8080',
      selector: '/a%20b?q',
      originReqHost: 'xn--bcher-kva.test',
      unverifiable: false,
      method: 'GET',
    });
    request.data = 'x';
    expect([request.getMethod(), request.data]).toEqual(['POST', Buffer.from('x')]);
    request.addUnredirectedHeader('X-A', '1');
    expect([request.hasHeader('x-a'), request.getHeader('X-a')]).toEqual([true, '1']);
    request.removeHeader('x-a');
    expect(request.getHeader('X-A')).toBeNull();
    expect(inspect(request, { showHidden: true, getters: true })).not.toContain('secret');
  });

  test('one with a stream cannot be sent a second time in silence', async () => {
    const request = new Request((await echoServer()).url, { method: 'put', data: Readable.from(['x']) });
    expect(await echoed(urlopen(request))).toMatchObject({ method: 'PUT', body: 'x' });
    await expect(urlopen(request)).rejects.toMatchObject({ code: 'ERR_BODY_NOT_REPLAYABLE' });
  });
});

describe('bad arguments', () => {
  test.each([
    { method: 'GET\r\nX: 1' },
    { headers: { X: 'secret\r\nY: 1' } },
    { headers: { X: 'secret\0' } },
    { headers: { 'X\n': 'a' } },
    { headers: { X: {} } },
    { headers: 'X: 1' },
    { timeout: -1 },
    { timeout: Number.NaN },
    { timeout: '5' },
    { deadline: 5 },
    { timout: 5 },
    { maxBytes: -1 },
    { minRate: { bytes: 1 } },
    { maxRedirects: 1.5 },
    { maxConnections: 0 },
    { decompress: 'no' },
    { family: 5 },
    { proxy: [] },
    { proxy: 'gopher://u:secret@x' },
    { auth: 'u:secret' },
    { data: { a: 1 } },
    { data: 'a', json: 1 },
    { form: { a: {} } },
    { json: () => {} },
  ])('%j is a TypeError, and nothing is sent', async (options) => {
    const server = await echoServer();
    const { error } = await failure(() => urlopen(server.url, options));
    expect(error).toBeInstanceOf(TypeError);
    expect(inspect(error)).not.toContain('secret');
    expect(server.accepted).toBe(0);
  });

  test.each([
    'http://127.0.\r\n0.1/',
    'http://127.0.0.1\0/',
    'http://127.0.0.1/\nx',
    'no url',
    'http://u:secret@[/',
    '',
    7,
  ])('the URL %j is a TypeError', async (url) => {
    const { error } = await failure(() => urlopen(url));
    expect(error).toBeInstanceOf(TypeError);
    expect(inspect(error)).not.toContain('secret');
  });

  test('options of one call are not for an opener', () => {
    expect(() => buildOpener({ signal: AbortSignal.abort() })).toThrow(/no option "signal"/);
    expect(() => buildOpener({ handlers: [{}] })).toThrow(TypeError);
  });
});
