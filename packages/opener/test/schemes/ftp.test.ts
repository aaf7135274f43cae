import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import { FTPError, FTPHandler, Netrc, NetrcHandler, URLError, urlopen } from '@hawser/opener';
import { closedPort, failure, ftpServer, httpServer, leakCheck, until } from '@hawser/test-utils';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { opening } from '../peers.js';

const files = { '/top.txt': 'top', '/pub/docs/a.txt': '0123456789', '/pub/empty': '' };
const text = async (url, options) => (await urlopen(url, options)).text();
const sent = (server, verbs) => server.commands.filter((line) => verbs.test(line));

describe('fetching', () => {
  test('logs in anonymously, walks to the file, and says goodbye', async () => {
    const server = await ftpServer({ files });
    const checkLeaks = leakCheck();
    const response = await urlopen(`${server.url}/pub/docs/a.txt`);
    expect(Object.fromEntries(response.headers)).toEqual({
      'content-type': 'text/plain',
      'content-length': '10',
      'last-modified': 'Thu, 02 Jan 2020 03:04:05 GMT',
    });
    expect(await response.text()).toBe('0123456789');
    expect(response.remote).toEqual({ address: '127.0.0.1', port: server.port, family: 4 });
    expect(response.timings.total).toBeGreaterThanOrEqual(response.timings.headers);
    await until(() => server.sockets.size === 0);
    expect(server.commands.join('|')).toBe(
      'USER anonymous|PASS anonymous@|CWD pub|CWD docs|TYPE I|SIZE a.txt|MDTM a.txt|EPSV|RETR a.txt|QUIT',
    );
    await checkLeaks();
  });

  test.each([
    ['/docs/a.txt', '0123456789', 'CWD docs|TYPE I|RETR a.txt'],
    ['/%2Ftop.txt', 'top', 'CWD /|TYPE I|RETR top.txt'],
    ['//pub//empty', '', 'CWD /|CWD pub|TYPE I|RETR empty'],
    ['/docs/a.txt;type=A', '0123456789', 'CWD docs|TYPE A|RETR a.txt'],
    ['/docs/', '-rw-r--r-- a.txt\r\n', 'CWD docs|TYPE A|LIST'],
    ['/docs', '-rw-r--r-- a.txt\r\n', 'TYPE I|RETR docs|CWD docs|TYPE A|LIST'],
    ['/docs;type=d', 'a.txt\r\n', 'CWD docs|TYPE A|NLST'],
    ['/caf%E9%20%3F', 'latin', 'TYPE I|RETR caf\xe9 ?'],
  ])('reads the path %s', async (path, content, commands) => {
    const server = await ftpServer({ files: { ...files, '/pub/caf\xe9 ?': 'latin' }, home: '/pub' });
    expect(await text(server.url + path)).toBe(content);
    expect(sent(server, /^(CWD|TYPE|RETR|LIST|NLST)/).join('|')).toBe(commands);
  });

  test.each([
    ['no CWD to a whole path', (_peer, path, usual) => (/.\//.test(path) ? '550 One at a time' : usual())],
    ['no CWD', '550 Not allowed'],
    ['no CWD into the directories on the way', (_peer, path, usual) => (path === 'pub' ? '550 No' : usual())],
  ])('copes with a server that allows %s', async (_name, CWD) => {
    const { url } = await ftpServer({ files, script: { CWD } });
    expect(await text(`${url}/pub/docs/a.txt`)).toBe('0123456789');
    expect(await text(`${url}/pub/docs/;type=d`)).toBe('a.txt\r\n');
    await expect(text(`${url}/pub/docs/b.txt`)).rejects.toMatchObject({ code: 'ERR_FTP_NOT_FOUND' });
  });

  test("uses the control connection's host when the PASV reply names another", async () => {
    const PASV = (peer) => peer.passive().then((port) => `227 =127,0,0,77,${port >> 8},${port & 255}`);
    const { url } = await ftpServer({ files, script: { EPSV: '500 What?', PASV } });
    const asked = [];
    expect(await text(`${url}/top.txt`, { allow: (address) => asked.push(address) > 0 })).toBe('top');
    expect(asked).toEqual(['127.0.0.1', '127.0.0.1']);
  });

  test("tries PASV when EPSV's port is closed, and does without SIZE and MDTM", async () => {
    const EPSV = `229 (|||${await closedPort()}|)`;
    const { url } = await ftpServer({ files, script: { EPSV, SIZE: '502 No', MDTM: '213 soon' } });
    const response = await urlopen(`${url}/top.txt`);
    expect([[...response.headers].map(([name]) => name), await response.text()]).toEqual([
      ['content-type'],
      'top',
    ]);
  });

  test("logs in with the URL's credentials, or with auth", async () => {
    const { url, address } = await ftpServer({ files, users: { 'a@b': 'p:w \xc3\xa9' } });
    expect(await text(`ftp://a%40b:p%3Aw%20é@${address}/top.txt`)).toBe('top');
    expect(await text(`${url}/top.txt`, { auth: { username: 'a@b', password: 'p:w é' } })).toBe('top');
  });

  test('logs in with what a netrc file has for the host', async () => {
    const { url } = await ftpServer({ files, users: { ann: 'pw' } });
    const handlers = [new NetrcHandler(new Netrc('machine 127.0.0.1 login ann password pw'))];
    expect(await (await opening({ handlers }).open(`${url}/top.txt`)).text()).toBe('top');
  });

  test('a redirect leads here without the password of the first origin', async () => {
    const server = await ftpServer({ files });
    const web = await httpServer((_, response) =>
      response.writeHead(302, { location: `${server.url}/top.txt` }).end(),
    );
    expect(await (await opening().open(web.url, { auth: { username: 'u', password: 'p' } })).text()).toBe(
      'top',
    );
    expect(server.commands[0]).toBe('USER anonymous');
  });

  test('HEAD opens no data connection', async () => {
    const server = await ftpServer({ files });
    const response = await urlopen(`${server.url}/top.txt`, { method: 'HEAD' });
    expect([response.headers.get('content-length'), await response.text()]).toEqual(['3', '']);
    await expect(urlopen(`${server.url}/no`, { method: 'HEAD' })).rejects.toMatchObject({
      code: 'ERR_FTP_NOT_FOUND',
    });
    expect(sent(server, /^EPSV/)).toEqual([]);
  });

  test.each([
    [{ range: 'bytes=7-' }, {}, 206, '789'],
    [{ range: 'bytes=2-4' }, {}, 206, '234'],
    [{ range: 'bytes=10-' }, {}, 416, ''],
    [{ range: 'bytes=7-', 'if-range': 'Thu, 02 Jan 2020 03:04:05 GMT' }, {}, 206, '789'],
    [{ range: 'bytes=7-', 'if-range': 'Fri, 03 Jan 2020 03:04:05 GMT' }, {}, 200, '0123456789'],
    [{ range: 'bytes=7-' }, { REST: '502 No' }, 200, '0123456789'],
  ])('answers %j from a server with %j', async (headers, script, ...expected) => {
    const { url } = await ftpServer({ files, script });
    const checkLeaks = leakCheck();
    const response = await urlopen(`${url}/pub/docs/a.txt`, { headers, throwHttpErrors: false });
    expect([response.status, await response.text()]).toEqual(expected);
    await checkLeaks();
  });

  test('a reader that waits holds the server back, and a confirmed file outlasts the control connection', async () => {
    const size = 48 * 1024 * 1024;
    let data: Socket;
    const RETR = async (peer) => {
      data = (await peer.data()).end(Buffer.alloc(size));
      peer.socket.end('226 Done\r\n');
    };
    const response = await urlopen(`${(await ftpServer({ script: { RETR } })).url}/big`);
    await setTimeout(100);
    expect(data.writableFinished).toBe(false);
    let received = 0;
    for await (const chunk of response) received += chunk.length;
    expect(received).toBe(size);
  });

  test('replies mean the same however they are split, and any bytes give a result or a typed error', async () => {
    let pieces: (string | Uint8Array)[];
    const SIZE = async ({ socket }) => {
      for (const piece of pieces) await setImmediate(socket.write(piece, 'latin1'));
      socket.write('\r\n213 1\r\n213 1\r\n');
    };
    const { url } = await ftpServer({ files, script: { SIZE } });
    const head = () =>
      urlopen(`${url}/top.txt`, { method: 'HEAD', idleTimeout: 2000 }).then((each) =>
        each.headers.get('content-length'),
      );
    const reply = '150-one\r\n213 not the end\n150-nor this\r\n150\r\n\r\n213 12345';
    const cuts = fc
      .array(fc.nat(reply.length), { maxLength: 6 })
      .map((list) => [0, ...list.sort((a, b) => a - b)]);
    const property = fc.asyncProperty(cuts, fc.uint8Array(), async (offsets, noise) => {
      pieces = offsets.map((start, at) => reply.slice(start, offsets[at + 1]));
      expect(await head()).toBe('12345');
      pieces = [noise];
      await head().catch((error) => expect(error).toBeInstanceOf(URLError));
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });
});

describe('uploading', () => {
  const content = randomBytes(300_000);

  test.each([
    ['bytes', () => content],
    ['a stream', () => Readable.from([content.subarray(0, 9), content.subarray(9)])],
    ['a Blob', () => new Blob([content])],
  ])('stores %s', async (_name, data) => {
    const server = await ftpServer({ files });
    const checkLeaks = leakCheck();
    await urlopen(`${server.url}/pub/new`, { method: 'PUT', data: data() });
    expect(content.equals(server.files['/pub/new'])).toBe(true);
    await checkLeaks();
  });

  test('a source that fails is not passed off as a whole file', async () => {
    const server = await ftpServer();
    const checkLeaks = leakCheck();
    async function* data() {
      yield 'half';
      await setTimeout(30);
      throw Object.assign(new Error('disk'), { code: 'EIO' });
    }
    await expect(urlopen(`${server.url}/new`, { method: 'PUT', data })).rejects.toMatchObject({
      code: 'EIO',
      phase: 'send',
    });
    await checkLeaks();
    expect(server.files).toEqual({});
  });

  test.each([
    ['refuses it', '553 Not here', 553],
    ['runs out of room', (peer) => peer.data().then((socket) => socket.destroy() && '552 Full'), 552],
  ])('fails if the server %s', async (_name, STOR, reply) => {
    const { url } = await ftpServer({ script: { STOR } });
    await expect(urlopen(`${url}/new`, { method: 'PUT', data: content })).rejects.toMatchObject({
      code: 'ERR_FTP_UPLOAD',
      reply,
    });
  });
});

describe('failing', () => {
  const after = (act) => async (peer) => act(await peer.data(), peer);

  test.each([
    ['ERR_FTP_NOT_FOUND', '/none', {}],
    ['ERR_FTP_NOT_FOUND', '/pub;type=i', {}],
    ['ERR_FTP_ACCESS_DENIED', '/none/a.txt', {}],
    ['ERR_FTP_ACCESS_DENIED', '/none/', {}],
    ['ERR_FTP_LOGIN_DENIED', '/top.txt', { PASS: '332 Account, please' }],
    ['ERR_FTP_UNAVAILABLE', '/top.txt', { greeting: '421 Too many users' }],
    ['ERR_FTP_PROTOCOL', '/top.txt', { greeting: 'SSH-2.0-Server' }],
    ['ERR_FTP_PROTOCOL', '/top.txt', { greeting: '220-more\r\n'.repeat(7000) }],
    ['ERR_FTP_PROTOCOL', '/top.txt', { greeting: ({ socket }) => socket.write('x'.repeat(70_000)) }],
    ['ERR_FTP_TYPE', '/top.txt', { TYPE: '504 No' }],
    ['ERR_FTP_PASSIVE', '/top.txt', { EPSV: '229 (|||70000|)', PASV: '227 (127,0,0,1,0,0)' }],
    ['ERR_FTP_RETRIEVE', '/top.txt', { RETR: '425 No connection' }],
    ['ECONNRESET', '/top.txt', { TYPE: ({ socket }) => socket.end() }],
    ['ERR_FTP_INCOMPLETE', '/top.txt', { RETR: after((data) => data.end('t') && '226 Done') }],
    ['ERR_FTP_INCOMPLETE', '/top.txt', { RETR: after((data) => data.end('top') && '451 Read error') }],
    ['ERR_FTP_INCOMPLETE', '/', { LIST: after((data) => data.write('t') && '426 Aborted') }],
    ['ECONNRESET', '/', { LIST: after((data, { socket }) => data.end('t') && socket.end()) }],
  ])('%s for %s (%#)', async (code, path, script) => {
    const server = await ftpServer({ files, script });
    const checkLeaks = leakCheck();
    const { error } = await failure(() => text(server.url + path));
    expect(error).toMatchObject({ code });
    expect(error).toBeInstanceOf(code.startsWith('ERR_FTP') ? FTPError : URLError);
    await until(() => server.sockets.size === 0);
    await checkLeaks();
  });

  test("no error holds the password, nor a server's control characters", async () => {
    for (const PASS of ['530 \x1b[2JWrong', (_peer, password) => `500 'PASS ${password}' not understood`]) {
      const { address } = await ftpServer({ script: { PASS } });
      const { error } = await failure(() => urlopen(`ftp://ann:hunter2@${address}/a`));
      expect(error.code).toBe('ERR_FTP_LOGIN_DENIED');
      expect(inspect(error, { showHidden: true, depth: 9 })).not.toContain('hunter2');
      expect(error.message).not.toContain('\x1b');
    }
  });

  test('a redirect cannot put a line break into a command', async () => {
    const server = await ftpServer({ files });
    const location = `${server.url}/a%0D%0ANOOP`;
    const web = await httpServer((_, response) => response.writeHead(302, { location }).end());
    await expect(opening().open(web.url)).rejects.toMatchObject({ code: 'ERR_INVALID_REDIRECT' });
    expect(server.accepted).toBe(0);
  });

  test('bad input is refused before connecting', async () => {
    const server = await ftpServer();
    const { url, address } = server;
    for (const [target, options] of [
      [`${url}/a%0D%0ANOOP`],
      [`${url}/a%00/b`],
      [`${url}/a;type=x`],
      [`ftp://a%0Ab@${address}/`],
      [`ftp://a:b%0Dc@${address}/`],
      [url, { auth: { username: 'a', password: 'b\nc' } }],
      [`${url}/dir/`, { method: 'PUT', data: 'x' }],
      [`${url}/a`, { method: 'PUT' }],
    ]) {
      await expect(urlopen(target, options)).rejects.toThrow(TypeError);
    }
    await expect(urlopen(`${url}/a`, { data: 'x' })).rejects.toMatchObject({
      code: 'ERR_UNSUPPORTED_METHOD',
    });
    expect(server.accepted).toBe(0);
    expect(() => new FTPHandler({ secured: true })).toThrow(TypeError);
    expect(() => new FTPHandler({ secure: 'yes' })).toThrow(TypeError);
  });

  describe.each([
    ...['greeting', 'PASS', 'CWD', 'EPSV', 'RETR'].map((verb) => [verb, verb, () => {}]),
    ['the data', 'RETR', after((data) => void data.write('0'))],
    ['the last reply', 'RETR', after((data) => void data.end('0123456789'))],
    ['an upload', 'STOR', after(() => {})],
  ])('a server that stalls at %s', (_name, verb, stall) => {
    const upload = verb === 'STOR' ? { method: 'PUT', data: Buffer.alloc(32 * 1024 * 1024) } : {};

    test.each(['timeout', 'idleTimeout', 'signal', 'close'])('is left by %s', async (how) => {
      const [own, aborter] = [opening(), new AbortController()];
      const script = async (peer) => {
        await stall(peer);
        if (how === 'signal') aborter.abort({ code: 'mine' });
        if (how === 'close') own.close();
      };
      const server = await ftpServer({ files, script: { [verb]: script } });
      const checkLeaks = leakCheck();
      const [limits, expected] = {
        timeout: [{ timeout: 80 }, { kind: 'total' }],
        idleTimeout: [{ idleTimeout: 60 }, { kind: 'idle' }],
        signal: [{ signal: aborter.signal }, { code: 'mine' }],
        close: [{}, { code: 'ERR_CLOSED' }],
      }[how];
      const reading = own
        .open(`${server.url}/pub/docs/a.txt`, { ...upload, ...limits })
        .then((each) => each.text());
      await expect(reading).rejects.toMatchObject(expected);
      await until(() => server.sockets.size === 0);
      await checkLeaks();
    });
  });
});
