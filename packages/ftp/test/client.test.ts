import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { createDialer } from '@hawser/connect';
import { FTPClient, FTPError, parseFtpPath } from '@hawser/ftp';
import { ftpServer, holdClock, leakCheck, selfSigned, until } from '@hawser/test-utils';
import { CertificateError, tlsInfo } from '@hawser/tls';
import { describe, expect, test } from 'vitest';

const files = { '/pub/a.txt': '0123456789' };
const identity = await selfSigned({ names: ['ftp.test', '127.0.0.1'] });
const client = new FTPClient();
const read = async (url, options?, by = client) => text((await by.download(url, options)).body);

test('describes, lists, fetches and stores, and leaves nothing open', async () => {
  const server = await ftpServer({ files });
  const checkLeaks = leakCheck();
  expect(await client.stat(`${server.url}/pub/a.txt`)).toMatchObject({
    isDirectory: false,
    size: 10,
    modified: new Date('2020-01-02T03:04:05Z'),
  });
  expect(await client.stat(`${server.url}/pub`)).toMatchObject({ isDirectory: true });
  expect(await read(`${server.url}/pub;type=d`)).toBe('a.txt\r\n');
  for (const data of ['é', Buffer.from('é'), Readable.from(['é']), () => Readable.from(['é'])]) {
    server.files['/new'] = 'old';
    await client.upload(`${server.url}/new`, data);
    expect(await read(`${server.url}/new`)).toBe('é');
  }
  await expect(read(`${server.url}/none`)).rejects.toMatchObject({ code: 'ERR_FTP_NOT_FOUND', reply: 550 });
  await until(() => server.sockets.size === 0);
  await checkLeaks();
});

describe('ranges', () => {
  test.each([
    [{ start: 7 }, {}, '789'],
    [{ start: 2, length: 3 }, {}, '234'],
    [{ start: 8, length: 99 }, {}, '89'],
    [{ start: 10 }, {}, ''],
    [{ start: 7 }, { SIZE: '502 No' }, '789'],
    [{ start: 2, length: 3 }, { SIZE: '502 No' }, '234'],
    [{ start: 8, length: 99 }, { SIZE: '502 No' }, '89'],
  ])('%j from a server with %j', async (range, script, expected) => {
    const { url } = await ftpServer({ files, script });
    expect(await read(`${url}/pub/a.txt`, { range })).toBe(expected);
  });

  test.each([
    ['/pub/a.txt', 11, {}],
    ['/pub/a.txt', 7, { REST: '502 No' }],
    ['/pub/', 7, {}],
  ])(
    '%s from byte %d of a server with %j fails, and is not answered with the whole',
    async (path, start, script) => {
      const server = await ftpServer({ files, script });
      await expect(read(server.url + path, { range: { start } })).rejects.toThrow(FTPError);
      await until(() => server.sockets.size === 0);
    },
  );

  test('a function chooses by the size, and learns whether it was heeded', async () => {
    const range = ({ size }) => ({ start: size - 2 });
    const [willing, unwilling] = [
      await ftpServer({ files }),
      await ftpServer({ files, script: { REST: '502 No' } }),
    ];
    const part = await client.download(`${willing.url}/pub/a.txt`, { range });
    expect([part.range, await text(part.body)]).toEqual([{ start: 8, length: 2 }, '89']);
    const whole = await client.download(`${unwilling.url}/pub/a.txt`, { range });
    expect([whole.range, await text(whole.body)]).toEqual([undefined, '0123456789']);
  });
});

describe('a body that stalls', () => {
  const stalling = () =>
    ftpServer({ files, script: { RETR: async (peer) => void (await peer.data()).write('0') } });

  test.each([
    [() => ({ timeout: 150 }), { kind: 'total' }],
    [() => ({ idleTimeout: 150 }), { kind: 'idle' }],
    [() => ({ signal: AbortSignal.timeout(150) }), { name: 'TimeoutError' }],
  ])('ends by %s', async (limits, expected) => {
    const server = await stalling();
    const checkLeaks = leakCheck();
    await expect(read(`${server.url}/pub/a.txt`, limits())).rejects.toMatchObject(expected);
    await until(() => server.sockets.size === 0);
    await checkLeaks();
  });

  test('is hung up at the deadline though nobody reads it', async () => {
    const server = await stalling();
    const clock = holdClock();
    const { body } = await client.download(`${server.url}/pub/a.txt`, { timeout: 150 });
    clock.release();
    await until(() => server.sockets.size === 0);
    await expect(text(body)).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  });

  test('does not pass for whole after close()', async () => {
    const server = await stalling();
    const file = await client.download(`${server.url}/pub/a.txt`);
    file.close();
    await expect(text(file.body)).rejects.toMatchObject({ code: 'ERR_CLOSED' });
    await until(() => server.sockets.size === 0);
  });
});

test.each([false, true])('verifies the host of the URL over your dialer (implicit: %s)', async (implicit) => {
  const { host, port } = await ftpServer({ files, tls: identity, implicit });
  const asked = [];
  const dialer = (target, limits) => asked.push(target.host) && createDialer()({ ...target, host }, limits);
  const own = new FTPClient({ secure: true, dialer, connectTo: { host: 'inner.test', port } });
  const url = `${implicit ? 'ftps' : 'ftp'}://ftp.test/pub/a.txt`;
  const file = await own.download(url, { tls: { ca: identity.cert }, secure: undefined });
  expect([tlsInfo(file.socket).valid, await text(file.body)]).toEqual([true, '0123456789']);
  expect(asked).toEqual(['inner.test', 'inner.test']);
  await expect(own.download(url)).rejects.toThrow(CertificateError);
});

test('keeps a session only when asked, and only for the same log-in and trust', async () => {
  const server = await ftpServer({ files, tls: identity });
  const own = new FTPClient({ secure: true });
  const reused = async (options?) =>
    (await own.stat(`${server.url}/pub/a.txt`, { tls: { ca: identity.cert }, ...options })).reused;
  expect([await reused(), await reused()]).toEqual([false, false]);
  own.setMaxIdle(4);
  expect([await reused(), await reused()]).toEqual([false, true]);
  expect(await reused({ auth: { username: 'ann', password: 'pw' } })).toBe(false);
  await expect(reused({ tls: {} })).rejects.toThrow(CertificateError);
  own.closeIdle();
  await until(() => server.sockets.size === 0);
});

test('the log-in of a URL is bytes, and that of auth is UTF-8', async () => {
  const server = await ftpServer({ files });
  await client.stat(`ftp://%E9:p%A7w%@${server.address}/`);
  await client.stat(server.url, { auth: { username: 'é', password: '\u{1f480}' } });
  expect(server.commands.filter((line) => /^(USER|PASS)/.test(line))).toEqual([
    'USER \xe9',
    'PASS p\xa7w%',
    'USER \xc3\xa9',
    'PASS \xf0\x9f\x92\x80',
  ]);
});

test('bad input is refused before connecting', async () => {
  const server = await ftpServer({ files });
  const url = `${server.url}/pub/a.txt`;
  for (const call of [
    () => client.download(`http://${server.address}/`),
    () => client.download(`${url}%0d%0aNOOP`),
    () => client.download(url, { timout: 1 }),
    () => client.download(url, { idleTimeout: '1' }),
    () => client.download(url, { auth: 'ann:pw' }),
    () => client.download(url, { auth: { username: 'a\r\nNOOP', password: '' } }),
    () => client.stat(url, { range: { start: 1 } }),
    () => client.upload(`${server.url}/pub/`, 'x'),
    () => client.upload(url, 7),
  ]) {
    await expect(call()).rejects.toThrow(TypeError);
  }
  expect(server.accepted).toBe(0);
});

test('a bad range, or data that cannot be read, reaches no file', async () => {
  const server = await ftpServer({ files });
  const url = `${server.url}/pub/a.txt`;
  await expect(client.download(url, { range: { start: '1\r\nNOOP' } })).rejects.toThrow(TypeError);
  await expect(client.upload(url, () => undefined)).rejects.toThrow(TypeError);
  const missing = () => createReadStream(new URL('no-such-file', import.meta.url));
  await expect(client.upload(url, missing)).rejects.toMatchObject({ code: 'ENOENT' });
  await expect(client.upload(url, missing())).rejects.toMatchObject({ code: 'ENOENT' });
  expect(server.commands.filter((line) => /^(REST|NOOP|STOR)/.test(line))).toEqual([]);
});

test('parseFtpPath reads directories, name and type', () => {
  expect(parseFtpPath('ftp://h/%2Fa/b%20c/d;type=A')).toEqual({
    directories: ['/', 'a', 'b c'],
    name: 'd',
    type: 'a',
  });
});
