// The spellings that come of porting Python's documented examples word for word.
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import {
  HTTPBasicAuthHandler,
  HTTPErrorProcessor,
  HTTPPasswordMgrWithPriorAuth,
  HTTPRedirectHandler,
  ProxyHandler,
  pathname2url,
  Request,
  urlopen,
  urlretrieve,
} from '@hawser/opener';
import { httpServer, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { ALICE, guardedServer } from '../auth/guarded-server.js';
import { echoed, echoServer, opening } from '../peers.js';

const { username: user, password: passwd } = ALICE;

test('filename, headers = urlretrieve(url, filename)', async () => {
  const { url } = await httpServer((_, response) => response.end('hello'));
  const [filename, headers] = await urlretrieve(url, join(scratchFolder(), 'page'));
  expect([readFileSync(filename, 'utf8'), headers.get('content-length')]).toEqual(['hello', '5']);
});

test('urlretrieve(url, filename, reporthook, data) does not drop the data', async () => {
  const server = await httpServer((_, response) => response.end());
  await expect(urlretrieve(server.url, null, () => {}, 'a=1')).rejects.toThrow('{ reportHook, data }');
  expect(server.accepted).toBe(0);
});

test("urlopen('file:' + pathname2url(path)) starts a relative path in the working directory", async () => {
  const path = join(scratchFolder(), 'a b');
  writeFileSync(path, 'hello');
  expect(await (await urlopen(`file:${pathname2url(relative('.', path))}`)).text()).toBe('hello');
  expect(await (await urlopen('file:package.json')).text()).toBe(readFileSync('package.json', 'utf8'));
});

test('add_password(realm=…, uri=…, user=…, passwd=…, is_authenticated=…)', async () => {
  const server = await guardedServer({ schemes: ['Basic'] });
  const handler = new HTTPBasicAuthHandler();
  handler.addPassword({ realm: 'club', uri: server.url, user, passwd });
  await opening({ handlers: [handler] }).open(server.url);
  const prior = new HTTPPasswordMgrWithPriorAuth();
  prior.addPassword({ uri: server.url, user, passwd, isAuthenticated: true });
  await opening({ handlers: [new HTTPBasicAuthHandler(prior)] }).open(server.url);
  expect(server.seen).toEqual(['none', 'Basic', 'Basic']);
  expect(() => handler.addPassword({ uri: server.url, user, pass: passwd })).toThrow('no option "pass"');
});

test('is_authenticated is refused by a manager that would ignore it', () => {
  expect(() => new HTTPBasicAuthHandler().addPassword(null, 'a.test', user, passwd, true)).toThrow(
    'HTTPPasswordMgrWithPriorAuth',
  );
});

test("a manager of one's own may be async throughout, and is told of an answer in the wrong shape", async () => {
  const server = await guardedServer({ schemes: ['Basic'] });
  const open = (manager) => opening({ handlers: [new HTTPBasicAuthHandler(manager)] }).open(server.url);
  await open({ findUserPassword: async () => [user, passwd], isAuthenticated: async () => false });
  expect(server.seen).toEqual(['none', 'Basic']);
  for (const answer of [ALICE, [user, 1234], 'pw']) {
    await expect(open({ findUserPassword: () => answer })).rejects.toThrow('must return [user, password]');
  }
});

test('urlretrieve(url, filename, None)', async () => {
  const { url } = await httpServer((_, response) => response.end('hello'));
  expect(await urlretrieve(url, join(scratchFolder(), 'page'), null)).toMatchObject({ size: 5 });
});

test.each(['addheaders', 'addHeaders'])("opener.%s = [('User-agent', 'Mozilla/5.0')]", async (name) => {
  const [{ url }, opener] = [await echoServer(), opening()];
  opener[name] = [['User-agent', 'Mozilla/5.0']];
  opener.addHeaders({ From: 'me' });
  expect((await echoed(opener.open(url))).headers).toMatchObject({ 'user-agent': 'Mozilla/5.0', from: 'me' });
  expect(() => opener.addheaders.push(['X', '1'])).toThrow(TypeError);
});

test("request.full_url = url, and request.get_method = lambda: 'PUT'", async () => {
  const { url } = await echoServer();
  const request = Object.assign(new Request(url), { fullUrl: `${url}/other`, getMethod: () => 'PUT' });
  expect(await echoed(urlopen(request))).toMatchObject({ method: 'PUT', url: '/other' });
});

test('a body, headers or a timeout in the place where Python has them are refused, not dropped', async () => {
  const server = await echoServer();
  const bodies = [new URLSearchParams('a=1'), new FormData(), new Blob(['a']), Buffer.from('a'), 'a=1'];
  for (const rest of [...bodies.map((body) => [body]), [undefined, { From: 'me' }], [undefined, 5]]) {
    expect(() => new Request(server.url, ...rest)).toThrow('one options object');
    await expect(urlopen(server.url, ...rest)).rejects.toThrow('options object');
  }
  const request = new Request(server.url);
  request.headers.From = 'me';
  await expect(urlopen(request)).rejects.toThrow('headers.set(');
  expect(server.accepted).toBe(0);
});

test.each([
  [HTTPRedirectHandler, 'redirect_request', 'redirectRequest'],
  [HTTPRedirectHandler, 'httpError302', 'error'],
  [HTTPErrorProcessor, 'http_response', 'response'],
])("a subclass's method under Python's name is refused (%#)", (Base, theirs, ours) => {
  class Ported extends Base {
    [theirs]() {}
  }
  expect(() => opening({ handlers: [Ported] })).toThrow(`Here it is called ${ours}.`);
  expect(() => opening({ handlers: [{ close() {}, [theirs]() {}, [ours]() {} }] })).not.toThrow();
});

test('ProxyHandler(proxies=…) does not go direct', () => {
  expect(() => new ProxyHandler({ proxies: { http: 'http://proxy.test' } })).toThrow('by scheme');
});
