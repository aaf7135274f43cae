import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { type Request, RetryHandler } from '@hawser/opener';
import { failure, leakCheck } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { opening } from '../peers.js';
import { ALICE, guardedServer } from './guarded-server.js';

const digest = { ...ALICE, scheme: 'digest' } as const;

describe('the auth option', () => {
  test.each([
    [undefined, ['Basic'], ['Basic'], 200],
    [undefined, ['Digest'], ['Basic', 'Digest'], 200],
    ['basic', ['Digest'], ['Basic'], 401],
    ['digest', ['Digest'], ['none', 'Digest'], 200],
    ['digest', ['Basic'], ['none'], 401],
    ['any', ['Basic'], ['none', 'Basic'], 200],
    ['any', ['Basic', 'Digest'], ['none', 'Digest'], 200],
  ] as const)(
    'with scheme %s, at a server that offers %j, sends %j',
    async (scheme, offered, sent, status) => {
      const server = await guardedServer({ schemes: [...offered] });
      const noLeaks = leakCheck();
      const opener = opening({ auth: { ...ALICE, scheme }, throwHttpErrors: false });
      expect((await opener.open(server.url)).status).toBe(status);
      expect(server.seen).toEqual(sent);
      await opener.close();
      await noLeaks();
    },
  );

  test('credentials in the URL answer Digest, also after a redirect', async () => {
    const server = await guardedServer();
    const response = await opening().open(`http://alice:wonder%3Aland@${server.address}/to?/in?`);
    expect(response.url).toBe(`${server.url}/in?`);
    expect(response.history).toHaveLength(1);
  });

  test.each([['Basic'], ['Digest'], ['Basic', 'Digest']] as const)(
    'a wrong password stops after one try, and is not in the error (%s %s)',
    async (...schemes) => {
      const server = await guardedServer({ schemes: [...schemes] });
      const auth = { username: 'alice', password: 'hunter2', scheme: 'any' } as const;
      const { error } = await failure(() => opening().open(server.url, { auth }));
      expect(error).toMatchObject({ name: 'HTTPError', status: 401 });
      expect(server.seen).toEqual(['none', schemes.at(-1)]);
      expect(inspect(error, { depth: 9, showHidden: true })).not.toContain('hunter2');
    },
  );

  test('another origin gets nothing, though it asks', async () => {
    const [home, other] = [await guardedServer(), await guardedServer({ schemes: ['Basic', 'Digest'] })];
    const opener = opening({ auth: ALICE });
    await opener.open(home.url);
    await expect(opener.open(`${home.url}/to?${other.url}/`)).rejects.toMatchObject({ status: 401 });
    expect(other.seen).toEqual(['none']);
  });

  test('nor does one to which a later handler moves the request', async () => {
    const other = await guardedServer({ schemes: ['Basic'] });
    const mover = {
      order: 950,
      request: (request: Request) => void Object.assign(request, { url: other.url }),
    };
    const opener = opening({ auth: ALICE, handlers: [mover] });
    await expect(opener.open('http://home.test/')).rejects.toMatchObject({ status: 401 });
    expect(other.seen).toEqual(['none']);
  });

  test("the caller's own header goes first", async () => {
    const server = await guardedServer();
    await failure(() => opening().open(server.url, { auth: ALICE, headers: { authorization: 'Bearer x' } }));
    expect(server.seen).toEqual(['Bearer']);
  });
});

describe('Digest', () => {
  test.each(['MD5', 'MD5-sess', 'SHA-256', 'SHA-256-sess', 'SHA-512-256'])(
    'with %s sends a POST again',
    async (algorithm) => {
      const server = await guardedServer({ algorithm, qop: 'auth,auth-int' });
      const response = await opening().open(`${server.url}/a b?c=d#e`, { auth: digest, data: 'x=1' });
      expect(await response.text()).toBe('POST x=1');
    },
  );

  test.each([
    ['text', 'abc'],
    ['a Blob', new Blob(['a', 'bc'])],
    ['a function', () => Readable.from(['ab', 'c'])],
  ])('auth-int hashes %s', async (_, data) => {
    const server = await guardedServer({ qop: 'auth-int' });
    expect(await (await opening().open(server.url, { auth: digest, data })).text()).toBe('POST abc');
  });

  test.each(['auth', 'auth-int'])(
    'with %s, a spent stream is a clear error, and a known nonce avoids it',
    async (qop) => {
      const server = await guardedServer({ qop });
      const opener = opening({ auth: digest });
      const upload = () => opener.open(server.url, { data: Readable.from(['abc']) });
      await expect(upload()).rejects.toMatchObject({ code: 'ERR_BODY_NOT_REPLAYABLE' });
      expect(server.seen).toEqual(['none']);
      await opener.open(server.url);
      expect(await (await upload()).text()).toBe('POST abc');
    },
  );

  test('a body that stalls while it is hashed is ended by the deadline', async () => {
    const server = await guardedServer({ qop: 'auth-int' });
    const opener = opening({ auth: digest });
    await opener.open(server.url);
    const stalled = opener.open(server.url, { data: new Readable({ read() {} }), timeout: 50 });
    await expect(stalled).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'send' });
  });

  test('concurrent requests use each count once, and later ones need no challenge', async () => {
    const server = await guardedServer();
    const opener = opening({ auth: digest });
    const burst = () =>
      Promise.all(Array.from({ length: 15 }, (_, at) => opener.open(`${server.url}/${at}`)));
    await burst();
    server.seen.length = 0;
    await burst();
    expect(server.seen).toEqual(Array(15).fill('Digest'));
    expect(new Set(server.counts)).toEqual(new Set(Array.from({ length: 30 }, (_, at) => `n0/${at + 1}`)));
  });

  test("a call with another password does not borrow the first one's session", async () => {
    const server = await guardedServer();
    const opener = opening();
    await opener.open(server.url, { auth: digest });
    await expect(opener.open(server.url, { auth: { ...digest, password: 'no' } })).rejects.toMatchObject({
      status: 401,
    });
  });

  test('a stale nonce is replaced', async () => {
    const server = await guardedServer({ uses: 2 });
    const opener = opening({ auth: digest });
    for (let count = 0; count < 4; count++) await opener.open(server.url);
    expect(server.counts).toEqual(['n0/1', 'n0/2', 'n0/3', 'n1/1', 'n1/2']);
  });

  test('a server that calls every nonce stale is given up', async () => {
    const server = await guardedServer({ uses: 0 });
    await expect(opening().open(server.url, { auth: digest })).rejects.toMatchObject({ status: 401 });
    expect(server.seen).toEqual(['none', 'Digest', 'Digest', 'Digest', 'Digest']);
  });

  test('nextnonce is taken up', async () => {
    const server = await guardedServer({ nextNonce: true });
    const opener = opening({ auth: digest });
    for (let count = 0; count < 3; count++) await opener.open(server.url);
    expect(server.counts).toEqual(['n0/1', 'n1/1', 'n2/1']);
  });

  test('a retry has a count of its own', async () => {
    const statuses = [503, 200];
    const server = await guardedServer({
      inside: (_, response) => response.writeHead(statuses.shift() ?? 0).end(),
    });
    await opening({ auth: digest, handlers: [new RetryHandler({ delay: 0 })] }).open(server.url);
    expect(server.counts).toEqual(['n0/1', 'n0/2']);
  });
});

test("a user name that Basic cannot carry is the server's fault if a redirect gave it", async () => {
  const server = await guardedServer();
  await expect(opening().open(`${server.url}/to?http://a%3Ab:c@${server.address}/`)).rejects.toMatchObject({
    code: 'ERR_INVALID_REDIRECT',
  });
});
