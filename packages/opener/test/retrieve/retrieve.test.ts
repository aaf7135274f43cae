import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import {
  ContentTooShortError,
  HawserError,
  HTTPError,
  HTTPHandler,
  installOpener,
  OpenerDirector,
  urlcleanup,
  urlretrieve,
} from '@hawser/opener';
import {
  blackHole,
  closeLater,
  drip,
  failure,
  httpServer,
  leakCheck,
  rawHttpServer,
  tcpServer,
} from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { opening } from '../peers.js';
import { content, fileServer, place } from './file-server.js';

const BODY = content(300_000);
const modeOf = (path: string) => fs.statSync(path).mode & 0o777;
const holds = (path: string, bytes: Buffer) => fs.readFileSync(path).equals(bytes);

test('saves the body, and leaves nothing else', async () => {
  const site = await fileServer(BODY);
  const { file, listing } = place();
  const noLeaks = leakCheck();
  const result = await urlretrieve(site.url, pathToFileURL(file));
  expect(result).toMatchObject({ filename: file, status: 200, url: site.url, size: 300_000, resumedFrom: 0 });
  expect(result.headers.get('etag')).toBe('"1"');
  expect(holds(file, BODY)).toBe(true);
  expect(listing()).toEqual(['file']);
  await noLeaks();
});

test.each([
  [0, [0]],
  [8192, [0, 1]],
  [20_000, [0, 1, 2, 3]],
])('for %i bytes the hook counts blocks %j, as in Python', async (size, counts) => {
  const site = await fileServer(content(size));
  const hook = vi.fn();
  await urlretrieve(site.url, place().file, hook);
  expect(hook.mock.calls).toEqual(counts.map((count) => [count, 8192, size]));
});

test('bytes are saved as the server has them, unless decompress is asked for', async () => {
  const packed = gzipSync('hello');
  const site = await fileServer(packed, { 'Content-Encoding': 'gzip' });
  const { file } = place();
  await urlretrieve(site.url, file);
  expect(holds(file, packed)).toBe(true);
  const reportHook = vi.fn();
  await urlretrieve(site.url, file, { decompress: true, reportHook });
  expect(fs.readFileSync(file, 'utf8')).toBe('hello');
  expect(reportHook).toHaveBeenLastCalledWith(1, 8192, -1);
});

test('uses the installed opener or the given one, and sends a body', async () => {
  const server = await httpServer(async (request, response) => {
    response.end(`${request.method} ${request.headers.who} ${await request.toArray()}`);
  });
  const { file } = place();
  installOpener(opening({ headers: { Who: 'installed' } }));
  closeLater(() => installOpener());
  await urlretrieve(server.url, file, { data: 'a=1' });
  expect(fs.readFileSync(file, 'utf8')).toBe('POST installed a=1');
  await urlretrieve(server.url, file, { opener: opening({ headers: { Who: 'given' } }) });
  expect(fs.readFileSync(file, 'utf8')).toBe('GET given ');
});

test('the source is read no faster than the file is written', async () => {
  let made = 0;
  let lead = 0;
  async function* body() {
    for (; made < 500; made++) yield Buffer.alloc(8192);
  }
  const handlers = [{ schemes: ['big'], open: () => ({ body: body() }) }];
  const reportHook = (written) => {
    lead = Math.max(lead, made - written);
  };
  const { size } = await urlretrieve('big:', place().file, { opener: opening({ handlers }), reportHook });
  expect(size).toBe(500 * 8192);
  expect(lead).toBeLessThan(20);
});

test('with no file name it makes a private file, which urlcleanup removes', async () => {
  const site = await fileServer(BODY);
  const named = await urlretrieve(site.url, place().file);
  const { filename } = await urlretrieve(site.url);
  expect([holds(filename, BODY), modeOf(filename)]).toEqual([true, 0o600]);
  urlcleanup();
  expect([fs.existsSync(filename), fs.existsSync(named.filename)]).toEqual([false, true]);
});

test('a local file that shrinks while it is copied is too short', async () => {
  const { file } = place();
  fs.writeFileSync(file, Buffer.alloc(8_000_000));
  const copying = urlretrieve(pathToFileURL(file), `${file}2`, () => fs.truncateSync(file, 4_000_000));
  await expect(copying).rejects.toMatchObject({ expected: 8_000_000, received: 4_000_000 });
});

describe('a failure leaves the good file, and nothing else', () => {
  const HEAD = 'HTTP/1.1 200 OK\r\nSet-Cookie: secret\r\nContent-Length: 10\r\n\r\n';
  const stop = new Error('stop');
  const bare = new OpenerDirector();
  bare.addHandler(new HTTPHandler());

  async function failing(script, options = {}) {
    const server = await rawHttpServer(script);
    const { file, listing } = place();
    fs.writeFileSync(file, 'good');
    const noLeaks = leakCheck();
    const { error } = await failure(() => urlretrieve(`${server.url}/?secret`, file, options));
    expect([fs.readFileSync(file, 'utf8'), listing()]).toEqual(['good', ['file']]);
    expect(inspect(error, { depth: 9 })).not.toContain('secret');
    await noLeaks();
    return error;
  }

  test('a short body', async () => {
    const error = await failing((socket) => socket.end(`${HEAD}half`));
    expect(error).toBeInstanceOf(ContentTooShortError);
    expect(error).toBeInstanceOf(HawserError);
    expect(error).toMatchObject({ expected: 10, received: 4, phase: 'body', cause: { code: 'ECONNRESET' } });
    expect(error.headers.get('content-length')).toBe('10');
  });

  test.each([{}, { opener: bare }])('an error status', async (options) => {
    const reply = 'HTTP/1.0 404 Gone away\r\nSet-Cookie: secret\r\n\r\nno';
    const error = await failing((socket) => socket.end(reply), options);
    expect(error).toBeInstanceOf(HTTPError);
    expect([error.status, error.reason, error.headers.get('set-cookie')]).toEqual([
      404,
      'Gone away',
      'secret',
    ]);
    expect(error.url).toMatch(/\/\?secret$/);
  });

  test.each([
    ['cut chunks', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n', 'ECONNRESET'],
    ['a part unasked', 'HTTP/1.0 206 P\r\nContent-Range: bytes 0-1/9\r\n\r\nhi', 'ERR_BAD_CONTENT_RANGE'],
  ])('%s', async (_name, reply, code) => {
    expect(await failing((socket) => socket.end(reply))).toMatchObject({ code });
  });

  test.each([
    ['headers', ''],
    ['body', `${HEAD}half`],
  ])('a stall in phase %s', async (phase, reply) => {
    expect(await failing(reply, { idleTimeout: 200 })).toMatchObject({ kind: 'idle', phase });
  });

  test.each([{ timeout: 200 }, { opener: { timeout: 200 } }])('a drip, with %j', async (options) => {
    const script = (socket) => socket.write('HTTP/1.0 200 OK\r\n\r\n', () => drip(socket, 'x', 20));
    const given = options.opener ? { opener: opening(options.opener) } : options;
    expect(await failing(script, given)).toMatchObject({ kind: 'total' });
  });

  test('a hook that rejects', async () => {
    expect(await failing(`${HEAD}half`, { reportHook: () => Promise.reject(stop) })).toBe(stop);
  });

  test('an abort, even after the last byte', async () => {
    const controller = new AbortController();
    const reportHook = (count) => count === 1 && controller.abort(stop);
    const options = { signal: controller.signal, reportHook };
    expect(await failing((socket) => socket.end(`${HEAD}0123456789`), options)).toBe(stop);
  });

  test.each(['write', 'sync'])('a disk that is full at %s', async (syscall) => {
    const handle = await fs.promises.open(import.meta.filename);
    await handle.close();
    const full = Object.assign(new Error('no space'), { code: 'ENOSPC', syscall });
    const spy = vi.spyOn(Object.getPrototypeOf(handle), syscall).mockRejectedValue(full);
    closeLater(() => spy.mockRestore());
    const error = await failing((socket) => socket.end(`${HEAD}0123456789`));
    expect(error).toMatchObject({ code: 'ENOSPC', message: expect.stringContaining('The disk is full') });
  });
});

test('the idle limit covers connecting and the TLS handshake', async () => {
  const [hole, mute] = [await blackHole(), await tcpServer()];
  const stalled = async (url) =>
    (await failure(() => urlretrieve(url, place().file, { idleTimeout: 1000 }))).error;
  expect(await stalled(`http://${hole.host}:${hole.port}/`)).toMatchObject({
    kind: 'idle',
    phase: 'connect',
  });
  expect(await stalled(`https://${mute.address}/`)).toMatchObject({ kind: 'idle', phase: 'tls' });
});

test('there is no total limit by default', async () => {
  const handlers = [{ open: (_request, { deadline }) => ({ body: String(deadline.remaining()) }) }];
  const { filename } = await urlretrieve('any:', place().file, { opener: opening({ handlers }) });
  expect(fs.readFileSync(filename, 'utf8')).toBe('Infinity');
});

describe('what is at the destination', () => {
  test('a file keeps its mode, and a new one gets the usual mode', async () => {
    const site = await fileServer(BODY);
    const { file } = place();
    fs.writeFileSync(file, 'old');
    const usual = modeOf(file);
    fs.chmodSync(file, 0o750);
    await urlretrieve(site.url, file);
    await urlretrieve(site.url, `${file}2`);
    expect([modeOf(file), modeOf(`${file}2`)]).toEqual([0o750, usual]);
  });

  test('a link stays a link, whether or not its target exists', async () => {
    const site = await fileServer(BODY);
    const { file, folder } = place();
    fs.symlinkSync('real', file);
    for (const body of [BODY, content(9)]) {
      site.body = body;
      await urlretrieve(site.url, file);
      expect([fs.readlinkSync(file), holds(join(folder, 'real'), body)]).toEqual(['real', true]);
    }
  });

  test('a pipe is written to, and one with no reader obeys the deadline', async () => {
    const site = await fileServer(BODY);
    const { file } = place();
    execFileSync('mkfifo', [file]);
    await expect(urlretrieve(site.url, file, { timeout: 200 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    const [read] = await Promise.all([fs.promises.readFile(file), urlretrieve(site.url, file)]);
    expect([read.equals(BODY), fs.statSync(file).isFIFO()]).toEqual([true, true]);
  });

  test('a name may be as long as the system allows', async () => {
    const site = await fileServer(BODY);
    const file = join(place().folder, 'é'.repeat(127));
    await urlretrieve(site.url, file, { resume: true });
    expect(holds(file, BODY)).toBe(true);
  });

  test('a folder, or a missing one, is refused before any request', async () => {
    const site = await fileServer(BODY);
    const { file, folder } = place();
    await expect(urlretrieve(site.url, folder)).rejects.toMatchObject({ code: 'EISDIR' });
    await expect(urlretrieve(site.url, `${file}/`)).rejects.toMatchObject({ code: 'EISDIR' });
    await expect(urlretrieve(site.url, join(file, 'x'))).rejects.toThrow('Create its folder first');
    expect(site.asked).toEqual([]);
  });

  test('so is a folder that cannot be written to', async ({ skip }) => {
    skip(process.getuid?.() === 0, 'root may write anywhere');
    const site = await fileServer(BODY);
    const { file, folder } = place();
    fs.chmodSync(folder, 0o500);
    await expect(urlretrieve(site.url, file)).rejects.toMatchObject({ code: 'EACCES' });
    expect(site.asked).toEqual([]);
  });
});

test.each([
  ['', {}, /filename must be/],
  [{ resume: true }, {}, /Options come third/],
  [undefined, { resume: true }, /needs a filename/],
  [undefined, { reporthook() {} }, /no option "reporthook"/],
  [undefined, { resume: true, data: 'a' }, /plain GET/],
  [undefined, { resume: true, headers: { Range: 'bytes=1-' } }, /plain GET/],
  [undefined, { throwHttpErrors: false }, /never saves an error page/],
  [undefined, { method: 'head' }, /no body to save/],
  [undefined, { idleTimeout: -1 }, /idleTimeout/],
])('%j with %j is a TypeError', async (filename, options, message) => {
  const { error } = await failure(() => urlretrieve('data:,a', filename, options));
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toMatch(message);
});
