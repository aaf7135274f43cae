import { createHash, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  Authority,
  blackHole,
  closeLater,
  dnsServer,
  drip,
  encodeDnsReply,
  httpProxy,
  httpServer,
  listen,
  scratchFolder,
  socksProxy,
  tcpServer,
  zoneReply,
} from '@hawser/test-utils';
import packet from 'dns-packet';
import { expect, test } from 'vitest';
import { hawser, hawserInTurn, shell, words } from './hawser.js';

/** An https site for site.test and 127.0.0.1, and a folder that has its root as ca.pem. */
async function secureSite(tls: object = {}) {
  const root = await Authority.root();
  const identity = await root.issue({ names: ['site.test', '127.0.0.1'] });
  const site = await httpServer(
    (_request, response) => response.setHeader('Set-Cookie', 'id=hunter2').end('hello'),
    {
      tls: { ...identity, ca: root.pem, ...tls },
    },
  );
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'ca.pem'), root.pem);
  return { root, identity, site, cwd };
}

async function expectCodes(cwd: string, cases: Record<string, number>): Promise<void> {
  const lines = Object.keys(cases);
  const results = await hawserInTurn(lines.map((line) => ({ args: words(line), cwd })));
  expect(Object.fromEntries(lines.map((line, at) => [line, results[at]?.code]))).toEqual(cases);
}

test('-v and --timings tell of DNS, a chain of proxies and TLS, and keep the secrets', async () => {
  const { site, cwd } = await secureSite();
  const dns = await dnsServer({ 'proxy.test': '127.0.0.1' });
  const socks = await socksProxy();
  const credentials = { username: 'bob', password: 'hunter2' };
  const proxy = await httpProxy({ credentials, hosts: { 'site.test': '127.0.0.1' } });
  const route = `-4 --dns-servers ${dns.address} -x ${socks.url} -x proxy.test:${proxy.port} -U bob:hunter2`;
  const secrets = '-u eve:hunter2 -b a=hunter2 -H X-Api-Key:hunter2';
  const line = `-v --timings ${route} ${secrets} --cacert ca.pem -w %{json} -o out https://site.test:${site.port}/`;
  const { code, stdout, stderr } = await hawser(words(line), { cwd });

  expect(code).toBe(0);
  expect(socks.requests).toMatchObject([{ host: '127.0.0.1', port: proxy.port }]);
  const story = ['Tunnel to site.test', 'subject: CN=site.test', '90 days left', '> GET /', '< HTTP/1.1 200'];
  expect(stderr).toMatch(new RegExp([...story, '\nproxy ', '\ntls ', '\ntotal '].join('.*'), 's'));
  expect(stderr + stdout).not.toMatch(/hunter2|ZXZlOmh1bnRlcjI/);
  const report = JSON.parse(stdout);
  expect(report).toMatchObject({
    http_code: 200,
    size_download: 5,
    http_connect: 200,
    num_certs: 2,
    remote_port: socks.port,
  });
  const times = ['connect', 'appconnect', 'pretransfer', 'starttransfer', 'total'].map(
    (step) => report[`time_${step}`],
  );
  expect(times[0]).toBeGreaterThan(0);
  expect(times).toEqual(times.toSorted((a, b) => a - b));
});

test("each TLS flag takes effect, and fails with curl's code", async () => {
  const { identity, site, cwd } = await secureSite({ maxVersion: 'TLSv1.2' });
  const key = new X509Certificate(identity.leaf).publicKey.export({ type: 'spki', format: 'der' });
  const pin = `sha256//${createHash('sha256').update(key).digest('base64')}`;
  const wrongPin = `sha256//${'A'.repeat(43)}=`;
  await expectCodes(cwd, {
    [site.url]: 60,
    [`-k1 ${site.url}`]: 0,
    [`--capath . --tlsv1.2 ${site.url}`]: 0,
    [`-k --pinnedpubkey ${wrongPin};${pin} ${site.url}`]: 0,
    [`-k --pinnedpubkey ${wrongPin} ${site.url}`]: 90,
    [`--cacert ca.pem --cert-status ${site.url}`]: 91,
    [`--cacert ca.pem --tlsv1.3 ${site.url}`]: 35,
    [`--cacert ca.pem --crlfile ca.pem ${site.url}`]: 82,
    [`--cacert ca.pem --connect-to other.test:443:${site.address} https://other.test/`]: 60,
  });
});

test('a client certificate is sent, and an https proxy has its own trust', async () => {
  const { root, identity, site, cwd } = await secureSite({ requestCert: true });
  const client = await root.issue({ commonName: 'client', usage: 'client' });
  writeFileSync(join(cwd, 'both.pem'), client.cert + client.key);
  writeFileSync(join(cwd, 'other.key'), identity.key);
  const proxy = await httpProxy({ tls: identity });
  await expectCodes(cwd, {
    [`-k -E both.pem --key other.key --key-type pem ${site.url}`]: 58,
    [`--cacert ca.pem -E both.pem -x ${proxy.url} --proxy-cacert ca.pem ${site.url}`]: 0,
    [`-k -E both.pem -x ${proxy.url} ${site.url}`]: 60,
  });
});

test('proxies come from the environment, unless a flag says otherwise', async () => {
  const site = await httpServer((_request, response) => response.end());
  const proxy = await httpProxy({ credentials: { username: 'bob', password: 'pw' }, scheme: 'digest' });
  const socks = await socksProxy();
  const env = { http_proxy: proxy.url, no_proxy: '127.0.0.1' };
  const flags = `--noproxy '' -f -p --proxy-digest -U bob:pw --preproxy ${socks.address}`;
  expect((await hawser([...words(flags), site.url], { env })).code).toBe(0);
  expect(socks.requests[0]).toMatchObject({ version: 4, port: proxy.port });
  expect(proxy.requests.map(({ method }) => method)).toEqual(['CONNECT', 'CONNECT']);
  expect((await hawser(['-f', '-x', '', site.url], { env: { http_proxy: proxy.url } })).code).toBe(0);
  expect(proxy.requests).toHaveLength(2);
});

test('--doh-url finds the name, and --http2 fetches it', async () => {
  const { identity, cwd } = await secureSite();
  const server = createSecureServer(identity, async (request, response) => {
    if (request.url !== '/dns') return void response.end('hello');
    const query = packet.decode(Buffer.concat(await request.toArray()));
    const reply = zoneReply({ 'site.test': '127.0.0.1' }, query.questions?.[0] as packet.Question);
    response.setHeader('Content-Type', 'application/dns-message');
    response.end(encodeDnsReply(query, reply));
  });
  const { address, port } = await listen(server);
  const line = `--http2 -i --cacert ca.pem --doh-url https://${address}/dns https://site.test:${port}/`;
  expect((await hawser(words(line), { cwd })).stdout).toMatch(/^HTTP\/2 200 \r\n.*\r\n\r\nhello$/s);
  const insecure = await hawser(words(`-k ${line}`), { cwd });
  expect(insecure).toMatchObject({ code: 0, stderr: '' });
  const lookUp = `dns site.test --short -k --cacert ca.pem @https://${address}/dns`;
  expect(await hawser(words(lookUp), { cwd })).toMatchObject({ stdout: '127.0.0.1\n', stderr: '' });
  expect((await hawser(words(`-k ${line.replace('--cacert ca.pem', '')}`), { cwd })).code).not.toBe(0);
});

test('-k reads the default roots only if the verdict is to be shown', async () => {
  const { site, cwd } = await secureSite();
  const spy = `const fs = require('node:fs'), read = fs.readFileSync;
    fs.readFileSync = (path, ...rest) => (path === 'ca.pem' && fs.writeSync(1, 'read '), read(path, ...rest));`;
  writeFileSync(join(cwd, 'spy.cjs'), spy);
  const options = { cwd, env: { SSL_CERT_FILE: 'ca.pem', NODE_OPTIONS: '--require ./spy.cjs' } };
  expect((await hawser(['-k', site.url], options)).stdout).toBe('hello');
  expect((await hawser(['-kw', ' %{ssl_verify_result}', site.url], options)).stdout).toBe('read hello 0');
  expect((await hawser(['-kv', site.url], options)).stderr).toContain('The certificate is verified.');
});

test.skipIf(process.platform === 'win32')('--unix-socket', async () => {
  const path = join(scratchFolder(), 'socket');
  const server = createServer((request, response) => response.end(request.headers.host));
  await once(server.listen(path), 'listening');
  closeLater(() => server.close());
  expect((await hawser(['--unix-socket', path, 'http://app.test/'])).stdout).toBe('app.test');
});

test('every stall is exit 28, an unknown name is 6 or 5, and the process ends by itself', async () => {
  const silent = await tcpServer();
  const deaf = await dnsServer(() => undefined);
  const empty = await dnsServer({});
  const hole = await blackHole();
  const dripping = await httpServer((_request, response) => drip(response, '.'));
  await expectCodes(scratchFolder(), {
    [`-m0.3 --dns-servers ${deaf.address} site.test`]: 28,
    [`--connect-timeout .3 ${hole.host}:${hole.port}`]: 28,
    [`-m0.3 -x socks5h://${silent.address} site.test`]: 28,
    [`-m0.3 ${dripping.url}`]: 28,
    [`--dns-servers ${empty.address} site.test`]: 6,
    [`--dns-servers ${empty.address} -x proxy.test site.test`]: 5,
  });
});

test.skipIf(process.platform === 'win32')(
  '-T - sends what has come so far, and does not wait for the rest',
  async () => {
    const { url } = await httpServer((request, response) => {
      request.once('data', (chunk) => response.writeHead(413).end(`enough after ${chunk}`));
    });
    // The shell holds the pipe open, so standard input never ends.
    const script = `mkfifo pipe; exec 3<>pipe; printf start >&3; hawser -T - ${url} <pipe`;
    expect(await shell(script, { cwd: scratchFolder() })).toMatchObject({
      code: 0,
      stdout: 'enough after start',
    });
  },
);

/** Lets bob in, and has the file `a.txt`. It knows nothing of TLS. */
async function ftpSite(): Promise<string> {
  const data = await tcpServer((socket) => socket.end('one\r\ntwo\r\n'));
  const replies: [RegExp, string][] = [
    [/^USER/, '331 Password?'],
    [/^PASS pw/, '230 In'],
    [/^PASS/, '530 No'],
    [/^(?:TYPE|CWD [./])/, '200 Fine'],
    [/^EPSV/, `229 (|||${data.port}|)`],
    [/^(?:RETR a\.txt|LIST)/, '150 Here\r\n226 Done'],
    [/^(?:RETR|CWD|SIZE)/, '550 No such thing'],
  ];
  const control = await tcpServer((socket) => {
    socket.write('220 Hello\r\n');
    socket.on('data', (line) =>
      socket.write(`${replies.find(([asked]) => asked.test(String(line)))?.[1] ?? '502 What?'}\r\n`),
    );
  });
  return `ftp://${control.address}`;
}

test("ftp, gopher and file URLs, with curl's codes", async () => {
  const ftp = await ftpSite();
  const gopher = await tcpServer((socket) => socket.once('data', (selector) => socket.end(selector)));
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'local'), 'local');
  const file = pathToFileURL(join(cwd, 'local')).href;
  const urls = [
    `${ftp}/a.txt`,
    `${ftp}/`,
    `gopher://${gopher.address}/0hole`,
    file,
    `${ftp}/b.txt`,
    `${ftp}/no/a`,
    `${file}-not`,
  ];
  const { stdout } = await hawser(['-u', 'bob:pw', '-w', '[%{exitcode}]', ...urls]);
  expect(stdout).toBe('one\r\ntwo\r\n[0]one\ntwo\n[0]hole\r\n[0]local[0][78][9][37]');
  await expectCodes(cwd, {
    [`${ftp}/a.txt`]: 67,
    [`--ssl-reqd -u bob:pw ${ftp}/a.txt`]: 64,
    [`-C 9 ${file}`]: 36,
  });
});
