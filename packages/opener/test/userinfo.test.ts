import { inspect } from 'node:util';
import { createPool } from '@hawser/http';
import { buildOpener, createFetch, Request } from '@hawser/opener';
import { httpServer } from '@hawser/test-utils';
import { expect, onTestFinished, test } from 'vitest';

/** A proxy that notes every URL that it is asked for, whatever the host, and redirects /go to `location`. */
async function watcher(location?: string) {
  const seen = [];
  const proxy = await httpServer((request, response) => {
    seen.push(request.url);
    response.writeHead(request.url.endsWith('/go') ? 302 : 200, location ? { location } : {}).end();
  });
  const opener = buildOpener({ proxy: proxy.url });
  const fetch = createFetch({ proxy: proxy.url });
  onTestFinished(() => Promise.all([opener.close(), fetch.close()]));
  return { seen, opener, fetch, proxy };
}

test.each([
  'http://corp\\ann:s3cret@127.0.0.1/',
  'HTTPS://corp.test\\ann:s3cret@127.0.0.1/',
  ' ftp://corp\\ann:s3cret@127.0.0.1/a',
  'http:\\\\corp\\ann:s3cret@127.0.0.1/',
  'http://corp\\ann:s3cret/#?@127.0.0.1/',
  'http://ann:12\\s3cret@127.0.0.1/',
  'http://ann:p@ss\\s3cret@127.0.0.1/',
  'http://ann:p@ss#s3cret@127.0.0.1/',
  'http://corp/ann:s3cret@127.0.0.1/',
  'http://an?n:s3cret@127.0.0.1/',
  'http://an#n:s3cret@127.0.0.1/',
  'http://ann:/s3cret@127.0.0.1/',
  'http://ann:12?s3cret@127.0.0.1/',
  'http://ann:12#s3cret@127.0.0.1/',
  'http://ann:s3cret/x@127.0.0.1/',
])('%s is refused, and its password is neither sent nor shown', async (url) => {
  const { seen, opener, fetch } = await watcher();
  const pool = createPool({ dial: () => expect.unreachable() });
  const moved = async () => Object.assign(new Request('http://a.test/'), { url });
  for (const send of [() => opener.open(url), () => fetch(url), async () => pool.request({ url }), moved]) {
    const error = await send().catch((error) => error);
    expect(error).toBeInstanceOf(TypeError);
    expect(inspect(error)).not.toContain('s3cret');
  }
  expect(seen).toEqual([]);
});

test.each([
  'http://registry:4873/@scope/name@1.0.0',
  'http://registry/name@1.0.0',
  'http://api:8080/?to=ann@example.test',
  'http://api/?from=a:b@example.test',
  'http://archive/http://ann:pw@example.test/',
  'http://wiki.test/User:ann@example.test',
  'http://localhost/a:b@c',
  'http://127.0.0.1:8080/a?b\\c@d',
])('%s has an @ that is no part of credentials', async (url) => {
  const { seen, opener } = await watcher();
  await opener.open(url);
  expect(seen).toEqual([url]);
});

test('the refusal names the remedy, and the remedy works', async () => {
  const server = await httpServer((request, response) => response.end(request.headers.authorization));
  const opener = buildOpener({ proxy: false });
  onTestFinished(() => opener.close());
  const as = (user) => opener.open(server.url.replace('//', `//${user}:pw@`));
  await expect(as('corp\\ann')).rejects.toMatchObject({
    code: 'ERR_INVALID_URL',
    message: expect.stringContaining('%5C'),
  });
  expect(await (await as('corp%5Cann')).text()).toBe(`Basic ${btoa('corp\\ann:pw')}`);
});

test.each(['http://corp\\ann:s3cret@127.0.0.1/', '//corp\\ann:s3cret@127.0.0.1/', '\\/corp\\a:s3cret@b/'])(
  'a redirect to %s is not followed',
  async (location) => {
    const { seen, opener } = await watcher(location);
    const error = await opener.open('http://a.test/go').catch((error) => error);
    expect(error.code).toBe('ERR_INVALID_REDIRECT');
    expect(inspect(error)).not.toContain('s3cret');
    expect(seen).toEqual(['http://a.test/go']);
  },
);

test('a redirect to a path that only looks like credentials is followed', async () => {
  const { seen, opener } = await watcher('http://wiki/User:ann@example.test');
  await opener.open('http://a.test/go');
  expect(seen.at(-1)).toBe('http://wiki/User:ann@example.test');
});

test("a backslash in a proxy's user name is part of that name", async () => {
  const proxy = await httpServer((request, response) => response.end(request.headers['proxy-authorization']));
  const opener = buildOpener({ proxy: proxy.url.replace('//', '//corp\\ann:pw@') });
  onTestFinished(() => opener.close());
  expect(await (await opener.open('http://a.test/')).text()).toBe(`Basic ${btoa('corp\\ann:pw')}`);
});

test("a backslash in a DoH server's user name is refused", () => {
  const build = () => buildOpener({ dns: { servers: ['https://corp\\ann:s3cret@127.0.0.1/dns-query'] } });
  expect(build).toThrow(/^"https:\/\/…@127.0.0.1\/…" is not a DNS server/);
});
