// Runs docs/recipes.md. Its programs are files, which docs.test.ts compares with the page. Its commands are read from it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import {
  Authority,
  closedPort,
  dnsServer,
  drip,
  httpProxy,
  httpServer,
  repositoryRoot,
  run,
  scratchFolder,
  socksProxy,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';

const page = readFileSync(join(repositoryRoot, 'docs/recipes.md'), 'utf8');
const root = await Authority.root('Corp Root');
const identity = await root.issue({ names: ['api.test', '127.0.0.1'] });
const hosts = { 'api.test': '127.0.0.1' };
const hello = (_request, response) => response.end('hello');

async function recipe(name: string, args: string[], env = {}) {
  const { code, stdout, stderr } = await run(process.execPath, [`examples/recipes/${name}.js`, ...args], {
    env,
  });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

/** Runs the page's command that begins so, with a test's own servers and files in place of the made-up ones. */
function command(start: string, standIns: Record<string, string>) {
  const [, ...words] = page
    .split('\n')
    .find((line) => line.startsWith(start))
    .split(' ');
  expect(words).toEqual(expect.arrayContaining(Object.keys(standIns)));
  const args = words.map((word) => (word === 'node' ? process.execPath : (standIns[word] ?? word)));
  return run(process.execPath, ['packages/cli/bin/hawser.js', ...args]);
}

function file(name: string, contents: string) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, contents);
  return path;
}

const appThatFetches = (...urls: string[]) =>
  file(
    'app.mjs',
    `for (const url of ${JSON.stringify(urls)})
      console.log(await fetch(url).then((response) => response.text(), (error) => error.cause.code));`,
  );

test('a whole app goes through a proxy', async () => {
  const [site, proxy] = await Promise.all([httpServer(hello, { tls: identity }), httpProxy()]);
  const result = await command('hawser run -x', {
    'proxy.corp.example:3128': proxy.address,
    'corp-root.pem': file('root.pem', root.pem),
    'app.js': appThatFetches(site.url),
  });
  expect(result).toMatchObject({ code: 0, stdout: 'hello\n' });
  expect(proxy.requests).toMatchObject([{ method: 'CONNECT', target: site.address }]);
});

test('an app reaches only what is listed', async () => {
  const [listed, other] = await Promise.all([httpServer(hello), httpServer(hello)]);
  const result = await command('hawser run --allow', {
    'api.example:443': listed.address,
    'app.js': appThatFetches(listed.url, other.url),
  });
  expect(result).toMatchObject({ code: 0, stdout: 'hello\nERR_ADDRESS_NOT_ALLOWED\n' });
  expect(other.accepted).toBe(0);
});

test("a user's URL leads to no private address, no other scheme and no huge body", async () => {
  const internal = await httpServer(hello);
  const site = await httpServer((request, response) => {
    if (request.url === '/away') response.writeHead(302, { Location: internal.url }).end();
    else if (request.url === '/') response.end('hello');
    else response.setHeader('Content-Encoding', 'gzip').end(gzipSync(Buffer.alloc(2_000_000)));
  });
  const urls = [site.url, `${site.url}/away`, `ftp://${site.address}/`, `${site.url}/huge`];
  expect(await Promise.all(urls.map((url) => recipe('user-urls', [url, site.address])))).toEqual([
    'hello\n',
    'Not fetched: ERR_ADDRESS_NOT_ALLOWED\n',
    'Not fetched: ERR_UNSUPPORTED_SCHEME\n',
    'Not fetched: ERR_BODY_TOO_LARGE\n',
  ]);
  expect(internal.accepted).toBe(0);
});

test('the steps of a request are timed', async () => {
  const site = await httpServer(hello);
  const [events, timings] = await Promise.all([
    recipe('slow-request', [site.url]),
    command('hawser --timings', { 'https://api.example/': site.url }),
  ]);
  expect(events).toMatch(/^\+0\.0 ms start\n.*ms connect:connected\n.*ms http:response\n.*ms end\n$/s);
  expect(timings).toMatchObject({
    code: 0,
    stdout: 'hello',
    stderr: expect.stringMatching(/connect.*total/is),
  });
});

test('the doctor names the cause of a failure', async () => {
  const url = `http://127.0.0.1:${await closedPort()}/`;
  const { code, stdout } = await command('hawser doctor', { 'https://api.example/': url });
  expect(code).not.toBe(0);
  expect(stdout).toMatch(/refused/i);
});

test('fetch gives up on a body that drips', async () => {
  const site = await httpServer((_request, response) => drip(response, '.'));
  expect(await recipe('fetch-deadline', [site.url, '1000'])).toBe('Time ran out in the phase "body".\n');
});

test('axios asks the given nameserver, for IPv4 only', async () => {
  const [site, nameserver] = await Promise.all([httpServer(hello), dnsServer(hosts)]);
  expect(await recipe('own-dns', [`http://api.test:${site.port}/`, nameserver.address])).toBe('hello\n');
  expect(nameserver.queries).toMatchObject([{ name: 'api.test', type: 'A' }]);
});

test('a private CA is trusted, a client certificate is sent, and a refusal is explained', async () => {
  const { cert, key } = await root.issue({ commonName: 'ann', usage: 'client' });
  const files = [file('root.pem', root.pem), file('client.pem', `${cert}\n${key}`)];
  const sites = await Promise.all([
    httpServer(hello, { tls: { ...identity, ca: root.pem, requestCert: true } }),
    httpServer(hello, { tls: await root.issue({ names: ['other.test'] }) }),
  ]);
  expect(await Promise.all(sites.map(({ url }) => recipe('private-ca', [url, ...files])))).toEqual([
    'hello\n',
    expect.stringMatching(/^hostname-mismatch: .*other\.test/),
  ]);
});

test('a request passes each proxy of a chain', async () => {
  const credentials = { username: 'bob', password: 'secret' };
  const [site, first, second] = await Promise.all([
    httpServer(hello),
    socksProxy(),
    httpProxy({ credentials }),
  ]);
  const proxies = [`socks5h://${first.address}`, `http://bob:secret@${second.address}`];
  expect(await recipe('proxy-chain', [site.url, ...proxies])).toBe('hello\n');
  expect([...first.requests, ...second.requests]).toMatchObject([{ port: second.port }, { port: site.port }]);
});

test('a PAC file chooses the proxy', async () => {
  const [site, proxy] = await Promise.all([httpServer(hello), httpProxy()]);
  const script = file('proxy.pac', `function FindProxyForURL() { return 'PROXY ${proxy.address}'; }`);
  expect(await recipe('pac-file', [site.url, script])).toBe('hello\n');
  expect(proxy.requests).toMatchObject([{ port: site.port }]);
});

test('a busy server is asked again', async () => {
  let attempts = 0;
  const site = await httpServer((_request, response) => {
    response.writeHead(++attempts < 3 ? 503 : 200, { 'Retry-After': '0' }).end(JSON.stringify({ attempts }));
  });
  expect(await recipe('retry', [site.url])).toBe('{ attempts: 3 }\n');
});

test('a download that broke goes on at the second run', async () => {
  const site = await httpServer((request, response) => {
    response.setHeader('ETag', '"1"');
    if (request.headers.range === 'bytes=5-')
      response.writeHead(206, { 'Content-Range': 'bytes 5-9/10' }).end('56789');
    else response.writeHead(200, { 'Content-Length': 10 }).write('01234', () => response.socket.end());
  });
  const target = join(scratchFolder(), 'digits.txt');
  const first = await run(process.execPath, ['examples/recipes/download.js', site.url, target]);
  expect(first).toMatchObject({ code: 1, stderr: expect.stringContaining('ERR_CONTENT_TOO_SHORT') });
  expect(await recipe('download', [site.url, target])).toBe(
    'Saved 10 bytes, of which 5 were here already.\n',
  );
  expect(readFileSync(target, 'utf8')).toBe('0123456789');
});

test('a stream that stays open is read line by line, and left', async () => {
  const site = await httpServer((_request, response) =>
    response.write('data: a\n\ndata: b\n\ndata: [DONE]\n\n'),
  );
  expect(await recipe('stream-lines', [site.url])).toBe('a\nb\n');
});

test("a form's cookie follows the redirect, and is saved", async () => {
  const site = await httpServer(async (request, response) => {
    if (request.method === 'GET') return response.end(`cookie ${request.headers.cookie}`);
    const form = new URLSearchParams(`${Buffer.concat(await request.toArray())}`);
    response
      .writeHead(303, { Location: '/', 'Set-Cookie': `${form.get('user')}=${form.get('password')}` })
      .end();
  });
  const jar = join(scratchFolder(), 'cookies.txt');
  expect(await recipe('log-in', [site.url, 'ann', jar], { PASSWORD: 'pw' })).toBe('cookie ann=pw\n');
  expect(readFileSync(jar, 'utf8')).toContain('\tann\tpw');
});

test('a certificate that expires soon is a warning', async () => {
  const site = await httpServer(hello, { tls: await root.issue({ names: ['127.0.0.1'], to: 25 }) });
  const result = await command('hawser cert', {
    'hosts.txt': file('hosts.txt', `${site.address}\n`),
    'corp-root.pem': file('root.pem', root.pem),
  });
  expect(result).toMatchObject({ code: 1, stdout: expect.stringMatching(/warning/i) });
});
