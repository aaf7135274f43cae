import { Readable } from 'node:stream';
import { HTTPError, HTTPRedirectHandler, Request } from '@hawser/opener';
import { drip, failure, httpProxy, httpServer, rawHttpServer, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { echoed, echoServer, opening } from './peers.js';

test.each([
  [301, 'POST', 'GET'],
  [302, 'POST', 'GET'],
  [302, 'PUT', 'PUT'],
  [303, 'PUT', 'GET'],
  [307, 'POST', 'POST'],
  [308, 'POST', 'POST'],
])('%i turns %s into %s', async (status, method, after) => {
  const seen = await echoed(
    opening().open(`${(await echoServer()).url}/${status}?/end`, { method, json: 1 }),
  );
  const kept = after === 'GET' ? ['', undefined] : ['1', 'application/json'];
  expect([seen.method, seen.url, seen.body, seen.headers['content-type']]).toEqual([after, '/end', ...kept]);
});

test('history lists the hops, the fragment is inherited, and one connection serves them', async () => {
  const server = await echoServer();
  const response = await opening().open(`${server.url}/301?/302?/end#part`);
  expect(response.url).toBe(`${server.url}/end#part`);
  expect(response.history.map(({ status, url }) => [status, url])).toEqual([
    [301, `${server.url}/301?/302?/end#part`],
    [302, `${server.url}/302?/end#part`],
  ]);
  expect(server.accepted).toBe(1);
});

test('credentials stay with their origin, even if the chain comes back', async () => {
  const [home, away] = [await echoServer(), await echoServer()];
  const built = opening({ headers: { Authorization: 'Bearer t', Cookie: 'a=b', 'X-Kept': '1' } });
  const after = async (path) => {
    const request = new Request(home.url + path);
    request.addUnredirectedHeader('X-Once', '1');
    const { headers } = await echoed(built.open(request));
    return ['authorization', 'cookie', 'x-kept', 'x-once'].filter((name) => name in headers);
  };
  expect(await after('/')).toEqual(['authorization', 'cookie', 'x-kept', 'x-once']);
  expect(await after('/302?/')).toEqual(['authorization', 'cookie', 'x-kept']);
  expect(await after(`/302?${away.url}`)).toEqual(['x-kept']);
  expect(await after(`/302?${away.url}/302?${home.url}`)).toEqual(['x-kept']);
});

test.each([
  ['auth', (address) => [`http://${address}`, { auth: { username: 'u', password: 'p@' } }]],
  ['a password in the URL', (address) => [`http://u:p%40@${address}`, {}]],
])('%s follows only within the origin', async (_name, call) => {
  const [home, away] = [await echoServer(), await echoServer()];
  const [url, options] = call(home.address);
  const sent = async (to) =>
    (await echoed(opening().open(`${url}/302?${to}`, options))).headers.authorization;
  expect(await sent(home.url)).toBe(`Basic ${btoa('u:p@')}`);
  expect(await sent(away.url)).toBeUndefined();
});

test.each([
  ['file:///etc/hostname', 'ERR_UNSAFE_REDIRECT'],
  ['data:,x', 'ERR_UNSAFE_REDIRECT'],
  ['http://[', 'ERR_INVALID_REDIRECT'],
  ['http://127.0.0.1:0/', 'ERR_INVALID_REDIRECT'],
  [`http://${'a.'.repeat(600)}test/`, 'ERR_INVALID_REDIRECT'],
  ['', 'ERR_HTTP_STATUS'],
])('a redirect to "%s" is refused', async (location, code) => {
  await expect(opening().open(`${(await echoServer()).url}/302?${location}`)).rejects.toMatchObject({
    code,
    status: 302,
  });
});

test('a Location with raw UTF-8 and spaces reaches the server as the same bytes', async () => {
  const server = await rawHttpServer((socket, _head, index) =>
    socket.write(`HTTP/1.1 ${index === 0 ? 302 : 200} X\r\nLocation: /é x?é\r\nContent-Length: 0\r\n\r\n`),
  );
  await opening().open(server.url);
  expect(server.heads[1]).toMatch('GET /%C3%A9%20x?%C3%A9 HTTP');
});

test('a 307 after a stream has been sent is a clear error', async () => {
  const pending = opening().open(`${(await echoServer()).url}/307?/`, { data: Readable.from(['x']) });
  await expect(pending).rejects.toMatchObject({ code: 'ERR_BODY_NOT_REPLAYABLE' });
});

test('a loop is reported with its path', async () => {
  const server = await httpServer((request, response) =>
    response.writeHead(302, { Location: request.url === '/a' ? '/b' : '/a' }).end(),
  );
  const { error } = await failure(() => opening().open(`${server.url}/start`));
  expect(error).toBeInstanceOf(HTTPError);
  expect(error.code).toBe('ERR_TOO_MANY_REDIRECTS');
  expect(error.message).toContain(`loop: ${server.url}/a → ${server.url}/b → ${server.url}/a.`);
  expect(error.response.history).toHaveLength(10);
});

test('maxRedirects counts exactly, and 0 leaves the redirect to the caller', async () => {
  const url = `${(await echoServer()).url}/302?/302?/end`;
  expect((await opening().open(url, { maxRedirects: 2 })).status).toBe(200);
  await expect(opening().open(url, { maxRedirects: 1 })).rejects.toThrow(/more than 1 redirects/);
  expect((await opening().open(url, { maxRedirects: 0, throwHttpErrors: false })).status).toBe(302);
});

test("a redirect's endless body is not waited for", async () => {
  const end = await echoServer();
  const server = await httpServer((_request, response) =>
    drip(response.writeHead(302, { Location: end.url }), 'x', 5),
  );
  expect((await opening().open(server.url)).status).toBe(200);
  await until(() => server.sockets.size === 0);
});

test('redirectRequest can change the next request, or decline', async () => {
  class Picky extends HTTPRedirectHandler {
    async redirectRequest(request, response, newUrl) {
      if (newUrl.endsWith('/no')) return undefined;
      return new Request(await super.redirectRequest(request, response, newUrl), {
        headers: { Referer: 'x' },
      });
    }
  }
  const { url } = await echoServer();
  const built = opening({ handlers: [new Picky()] });
  expect((await echoed(built.open(`${url}/302?/yes`))).headers.referer).toBe('x');
  await expect(built.open(`${url}/302?/no`)).rejects.toMatchObject({ status: 302 });
});

test('the route is chosen again for each hop', async () => {
  const [direct, behind, proxy] = [await echoServer(), await echoServer(), await httpProxy()];
  const built = opening({ proxy: (url) => (url.port === String(behind.port) ? proxy.url : false) });
  await built.open(`${direct.url}/302?${behind.url}/302?${direct.url}/`);
  expect(proxy.requests.map(({ port }) => port)).toEqual([behind.port]);
});

test('a proxy set on the request holds for every hop', async () => {
  const [first, second, proxy] = [await echoServer(), await echoServer(), await httpProxy()];
  const request = new Request(`${first.url}/302?${second.url}/`);
  request.setProxy(proxy.address, 'http');
  await opening().open(request);
  expect(proxy.requests.map(({ port }) => port)).toEqual([first.port, second.port]);
});
