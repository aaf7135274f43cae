import { proxyDialer } from '@hawser/proxy';
import { httpProxy, leakCheck, rawHttpServer, socksProxy } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { asBob, BOB, echoServer, errorOf, hosts, ping, receive, TARGET } from './peers.js';

const schemesSeen = (proxy: Awaited<ReturnType<typeof httpProxy>>): string =>
  proxy.requests.map(({ headers }) => headers['proxy-authorization']?.split(' ')[0] ?? 'none').join(' ');

test.each([
  ['basic', undefined, 'Basic Basic'],
  ['basic', 'any', 'none Basic Basic'],
  ['digest', undefined, 'Basic Digest Digest'],
  ['digest', 'digest', 'none Digest Digest'],
  ['digest', 'any', 'none Digest Digest'],
] as const)('a %s proxy with auth %s sees, for two tunnels: %s', async (scheme, auth, seen) => {
  const [{ port }, proxy] = [await echoServer(), await httpProxy({ hosts, scheme, credentials: BOB })];
  const noLeaks = leakCheck();
  const dial = proxyDialer({ url: asBob(proxy.url), auth });
  expect([await ping(dial, port), await ping(dial, port)]).toEqual(['ping', 'ping']);
  expect([schemesSeen(proxy), proxy.accepted]).toEqual([seen, 2]);
  await noLeaks();
});

test.each([
  ['basic', undefined, 'Basic', 'Check the user name'],
  ['basic', 'any', 'none Basic', 'Check the user name'],
  ['basic', 'digest', 'none', 'offers basic, and auth allows only digest'],
  ['digest', undefined, 'Basic Digest', 'Check the user name'],
  ['digest', 'basic', 'Basic', 'offers digest, and auth allows only basic'],
] as const)(
  'a %s proxy with auth %s and a wrong password sees only: %s',
  async (scheme, auth, seen, remedy) => {
    const proxy = await httpProxy({ scheme, credentials: BOB });
    const noLeaks = leakCheck();
    const error = await errorOf(proxyDialer({ url: asBob(proxy.url, 'wrong'), auth }));
    expect(error).toMatchObject({
      code: 'ERR_PROXY_AUTH',
      status: 407,
      hop: 0,
      message: expect.stringContaining(remedy),
    });
    expect(error.headers?.get('proxy-authenticate')).toMatch(new RegExp(`^${scheme}`, 'i'));
    expect(schemesSeen(proxy)).toBe(seen);
    await noLeaks();
  },
);

test.each([false, true])(
  'Digest works at each place in a chain; closeAfterChallenge: %s',
  async (closeAfterChallenge) => {
    const options = { hosts, scheme: 'digest', credentials: BOB, closeAfterChallenge } as const;
    const [{ port }, first, middle, last] = [
      await echoServer(),
      await httpProxy(options),
      await socksProxy(),
      await httpProxy(options),
    ];
    const noLeaks = leakCheck();
    expect(await ping(proxyDialer([asBob(first.url), middle.url, asBob(last.url)]), port)).toBe('ping');
    expect([first.accepted, last.accepted]).toEqual(closeAfterChallenge ? [3, 2] : [1, 1]);
    await noLeaks();
  },
);

const challenge = (more = ''): string =>
  `HTTP/1.1 407 Login\r\nProxy-Authenticate: Digest realm=r, nonce=n, qop=auth${more}\r\n`;

test.each([
  ['a chunked page', 'Transfer-Encoding: chunked\r\n\r\n2\r\n', 'no\r\n0\r\n\r\n', 1],
  ['a page with no length', '\r\nno', '', 2],
  ['a huge page', 'Content-Length: 9999999\r\n\r\n', 'x'.repeat(70_000), 2],
  ['a broken page', 'Transfer-Encoding: chunked\r\n\r\nno', '', 2],
  ['bytes after the page', 'Content-Length: 0\r\n\r\nno', '', 2],
  ['Proxy-Connection: close', 'Proxy-Connection: close\r\nContent-Length: 0\r\n\r\n', '', 2],
  ['a close that was not announced', 'Content-Length: 0\r\n\r\n', null, 2],
])('a challenge with %s is answered', async (_name, rest, later, connections) => {
  const proxy = await rawHttpServer((socket, head) => {
    if (socket.writableEnded) return;
    if (head.includes('Digest')) socket.write('HTTP/1.1 200 OK\r\n\r\nhello');
    else if (later === null) socket.end(challenge() + rest);
    else socket.write(challenge() + rest, () => setTimeout(() => socket.write(later), 10));
  });
  const noLeaks = leakCheck();
  expect(await receive(await proxyDialer(asBob(proxy.url))(TARGET, { timeout: 10_000 }), 5)).toBe('hello');
  expect(proxy.accepted).toBe(connections);
  await noLeaks();
});

test('a stale nonce is answered again, but not for ever', async () => {
  const proxy = await rawHttpServer(`${challenge(', stale=true')}Content-Length: 0\r\n\r\n`);
  expect(await errorOf(proxyDialer(asBob(proxy.url)))).toMatchObject({ status: 407 });
  expect(proxy.heads).toHaveLength(4);
});

test('a remembered nonce that the proxy has forgotten is replaced', async () => {
  const proxy = await rawHttpServer((socket, _head, index) =>
    socket.write(
      index % 2
        ? 'HTTP/1.1 200 OK\r\nProxy-Authentication-Info: nextnonce=next\r\n\r\n'
        : `${challenge()}Content-Length: 0\r\n\r\n`,
    ),
  );
  const dial = proxyDialer(asBob(proxy.url));
  for (const _ of [1, 2]) (await dial(TARGET)).destroy();
  expect(proxy.heads.map((head) => / nonce="(\w+)"/.exec(head)?.[1])).toEqual([undefined, 'n', 'next', 'n']);
});
