import { CookieJar, HTTPCookieProcessor, ProxyHandler } from '@hawser/opener';
import { httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

/** Answers with the cookies that it got, as a server or as a proxy that forwards. */
const echo = (...fields: string[]) =>
  httpServer((request, response) => response.setHeader('set-cookie', fields).end(request.headers.cookie));

function jarFor(domain: string) {
  const jar = new CookieJar();
  jar.add({ name: 'plain', value: '1', domain });
  jar.add({ name: 'secret', value: '2', domain, secure: true });
  return jar;
}

test.each([
  ['the option', (proxy) => ({ proxy })],
  ['a function', (proxy) => ({ proxy: () => proxy })],
  ['a ProxyHandler', (proxy) => ({ handlers: [new ProxyHandler({ http: proxy, no: '' })] })],
  [
    'a later handler',
    (proxy) => ({ handlers: [{ order: 900, request: (request) => request.setProxy(proxy) }] }),
  ],
])('plain http through a proxy from %s neither gets nor sets a Secure cookie', async (_name, through) => {
  const { handlers = [], ...options } = through((await echo('secret=forged', 'new=3; Secure')).url);
  for (const host of ['app.localhost', '127.0.0.1']) {
    const jar = jarFor(host);
    const own = opening({ ...options, handlers: [new HTTPCookieProcessor(jar), ...handlers] });
    expect(await (await own.open(`http://${host}/`)).text()).toBe('plain=1');
    expect([...jar].map(({ value }) => value)).toEqual(['1', '2']);
  }
});

test('a proxy function is asked once, so Secure cookies take the way that they were judged for', async () => {
  const [server, proxy] = [await echo(), await echo()];
  const turns = [false, proxy.url];
  const own = opening({
    proxy: () => turns.shift(),
    handlers: [new HTTPCookieProcessor(jarFor('127.0.0.1'))],
  });
  expect([await (await own.open(server.url)).text(), proxy.accepted]).toEqual(['plain=1; secret=2', 0]);
});

test('the Host header names the host whose cookies are sent and set', async () => {
  const server = await echo('new=3; Domain=shop.test');
  const jar = jarFor('www.shop.test');
  jar.add({ name: 'local', value: '0', domain: '127.0.0.1' });
  const own = opening({ handlers: [new HTTPCookieProcessor(jar)] });
  const sent = async (host?) => (await own.open(server.url, { headers: host && { host } })).text();
  expect(await sent('WWW.shop.test:8080')).toBe('plain=1');
  expect(await sent('api.shop.test')).toBe('new=3');
  expect([await sent(), await sent('a@www.shop.test')]).toEqual(['local=0', 'local=0']);
});

test('Host: localhost does not make another machine secure', async () => {
  const { host, port } = await echo();
  const own = opening({
    connectTo: () => ({ host, port }),
    handlers: [new HTTPCookieProcessor(jarFor('localhost'))],
  });
  expect(await (await own.open('http://far.test/', { headers: { host: 'localhost' } })).text()).toBe(
    'plain=1',
  );
});

test('a redirect to another origin leaves the cookies of the Host header behind', async () => {
  const other = await echo();
  const first = await httpServer((_, response) => response.writeHead(302, { location: other.url }).end());
  const own = opening({ handlers: [new HTTPCookieProcessor(jarFor('www.shop.test'))] });
  expect(await (await own.open(first.url, { headers: { host: 'www.shop.test' } })).text()).toBe('');
});
