import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import {
  Authority,
  httpProxy,
  httpServer,
  listen,
  rawHttpServer,
  scratchFolder,
  tcpServer,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { transportOptions } from '../src/network/flags.js';
import { readCommandLine } from '../src/transfer/syntax/command-line.js';
import { hawser, hawserInTurn, shell, words } from './hawser.js';

const inTurn = (cwd: string, ...lines: string[]) =>
  hawserInTurn(lines.map((line) => ({ args: words(line), cwd })));
const read = (cwd: string, name: string): string => readFileSync(join(cwd, name), 'utf8');

test('an ETag and a time vouch only for a file that is whole', async () => {
  const version = { ETag: '"v2"', 'Last-Modified': 'Wed, 01 Jan 2020 00:00:00 GMT' };
  const asked: unknown[] = [];
  const site = await httpServer(({ url, headers }, response) => {
    asked.push(headers['if-none-match'] ?? headers['if-modified-since']);
    if (url === '/cut')
      response.writeHead(200, { ...version, 'Content-Length': 9 }).write('ha', () => response.destroy());
    else response.writeHead(url === '/gone' ? 404 : 200, version).end('whole');
  });
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'notepad.etag'), Buffer.from('\ufeff"v1"\r\n', 'utf16le'));
  writeFileSync(join(cwd, 'binary.etag'), 'a\x01b');
  for (const name of ['cut.etag', 'kept.etag', 'kept']) writeFileSync(join(cwd, name), '"v1"\n');
  const results = await inTurn(
    cwd,
    `-R --etag-compare new.etag --etag-save new.etag -o new ${site.url}`,
    `-z new -o new -w %{http_code} ${site.url}`,
    `--etag-compare notepad.etag ${site.url}`,
    `--etag-compare binary.etag ${site.url}`,
    `-R --etag-save cut.etag -o cut ${site.url}/cut`,
    `-f --remove-on-error --etag-save kept.etag -o kept ${site.url}/gone`,
    `--skip-existing -o kept ${site.url}`,
  );
  expect(results.map(({ code }) => code)).toEqual([0, 0, 0, 26, 18, 22, 0]);
  expect(results[1].stdout).toBe('304');
  expect(asked).toEqual(['""', version['Last-Modified'], '"v1"', undefined, undefined]);
  const files = ['new.etag', 'new', 'cut.etag', 'kept.etag', 'kept'].map((name) => read(cwd, name));
  expect(files).toEqual(['"v2"\n', 'whole', '', '"v1"\n', '"v1"\n']);
  const years = ['new', 'cut'].map((name) => statSync(join(cwd, name)).mtime.getUTCFullYear() === 2020);
  expect(years).toEqual([true, false]);
});

test('-Z runs as many as it may, and --fail-early ends the others', async () => {
  const waiting: ServerResponse[] = [];
  let most = 0;
  const site = await httpServer(({ url }, response) => {
    if (url === '/gone') response.writeHead(404).end();
    if (url === '/gone' || url === '/never') return;
    most = Math.max(most, waiting.push(response));
    if (waiting.length === 3) for (const each of waiting.splice(0)) each.end(each.req.url);
  });
  const cwd = scratchFolder();
  const results = await inTurn(
    cwd,
    `-Z --parallel-max 3 ${site.url}/[1-6] -o #1`,
    `-Zf --fail-early ${site.url}/never ${site.url}/gone`,
  );
  expect([most, ...results.map(({ code }) => code)]).toEqual([3, 0, 22]);
  expect([...'123456'].map((name) => read(cwd, name)).join('')).toBe('/1/2/3/4/5/6');
});

test('traces and --stderr go to their files, with the bodies and without the credentials', async () => {
  const site = await httpServer((_request, response) => response.end('the answer'));
  const cwd = scratchFolder();
  const results = await inTurn(
    cwd,
    `--trace-ascii text --trace-time -u bob:hunter2 -d question ${site.url}`,
    `--trace hex ${site.url}`,
    `--stderr errors --proto =https ${site.url}`,
    `-# --stderr - -o out ${site.url}`,
  );
  expect(results.map(({ stderr }) => stderr).join('')).toBe('');
  expect(read(cwd, 'text')).toMatch(
    /^\d\d:\d\d:\d\d\.\d{6} => Send header.*POST.*0000: question\n.*Recv data, 10 bytes.*0000: the answer\n/ms,
  );
  expect(read(cwd, 'text')).not.toContain(btoa('bob:hunter2'));
  expect(read(cwd, 'hex')).toMatch(/^0000: 74 68 65 20 .* the answer$/m);
  expect(read(cwd, 'errors')).toBe('hawser: (1) --proto does not allow http: URLs.\n');
  expect(results[3].stdout).toMatch(/#{72} 100\.0%\n$/);
});

test('cookies that would make the header too long for common servers are left out, with a warning', async () => {
  const site = await httpServer(({ headers }, response) => response.end(headers.cookie?.replace(/=x+/g, '')));
  const input = [...'abc']
    .map((name) => `127.0.0.1\tFALSE\t/\tFALSE\t0\t${name}\t${'x'.repeat(4000)}\n`)
    .join('');
  expect(await hawser(['-b', '-', site.url], { input })).toMatchObject({
    stdout: 'c; b',
    stderr: expect.stringContaining('Some cookies are not sent'),
  });
});

test('a Digest upload is sent once, even from a pipe', async () => {
  const bodies: string[] = [];
  const site = await httpServer(async (request, response) => {
    bodies.push((await request.toArray()).join(''));
    if (request.headers.authorization) response.end();
    else response.writeHead(401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n"' }).end();
  });
  const { code } = await hawser(words(`-f --digest -u bob:pw -T - ${site.url}`), { input: 'upload' });
  expect([code, bodies]).toEqual([0, ['', 'upload']]);
});

test.skipIf(process.platform !== 'linux')('-u and -U send the bytes that were typed', async () => {
  const { url } = await httpServer(({ headers }, response) =>
    response.end(`${headers.authorization} ${headers['proxy-authorization']}`),
  );
  const { stdout } = await shell(
    `p=$(printf 'ann:p\\247w'); hawser -u "$p" -U "$p" -x ${url} http://site.test/`,
  );
  expect(stdout).toBe(`Basic ${btoa('ann:p\xa7w')} Basic ${btoa('ann:p\xa7w')}`);
});

test('the flags for HTTP versions, pace and tunnels reach the wire', async () => {
  const h2c = await listen(createServer((request, response) => response.end(request.httpVersion)));
  const arrivals: number[] = [];
  const site = await httpServer((_request, response) => {
    arrivals.push(performance.now());
    response.end('x'.repeat(3000));
  });
  // It never says 100 Continue, and answers once it has the body.
  const mute = await tcpServer((socket) =>
    socket.on('data', (chunk) => String(chunk).endsWith('late') && socket.end('HTTP/1.1 204 OK\r\n\r\n')),
  );
  const old = await rawHttpServer('HTTP/1.0 403 No\r\n\r\n');
  const proxy = await httpProxy();
  const cwd = scratchFolder();
  const [prior, paced, spaced, waited, , shown, hidden] = await inTurn(
    cwd,
    `--http2-prior-knowledge ${h2c.address}`,
    `--limit-rate 100 -m 0.1 ${site.url}`,
    `--rate 4/s -I ${site.url} ${site.url}`,
    `--expect100-timeout 0.01 -m 0.99 -H Expect:100-continue -d late ${mute.address}`,
    `-p -A mine/1 --proxy1.0 ${old.address} ${site.url}`,
    `-Ip -x ${proxy.url} ${site.url}`,
    `-Ip --suppress-connect-headers -x ${proxy.url} ${site.url}`,
  );
  expect(prior.stdout).toBe('2.0');
  expect([paced.code, spaced.code, waited.code]).toEqual([28, 0, 0]);
  // The first of --rate's two transfers began after the request before it had arrived.
  expect(arrivals[2] - arrivals[0]).toBeGreaterThan(245);
  expect(old.heads[0]).toMatch(/^CONNECT \S+ HTTP\/1\.0\r.*^User-Agent: mine\/1$/ms);
  expect([shown, hidden].map(({ stdout }) => stdout.match(/^HTTP/gm)?.length)).toEqual([2, 1]);
});

test('the flags for TCP and TLS set the options of the transport', async () => {
  const optionsOf = async (line: string) =>
    transportOptions((await readCommandLine(words(`${line} site.test`)))?.groups[0] ?? {});
  expect(await optionsOf('--no-keepalive --no-sessionid --happy-eyeballs-timeout-ms 50')).toMatchObject({
    tcpKeepAlive: false,
    attemptDelay: 50,
    tls: { resume: false },
  });
  expect(await optionsOf('--keepalive-time 20 --curves X25519,P-256 --sigalgs ed25519')).toMatchObject({
    tcpKeepAlive: 20_000,
    tls: { ecdhCurve: 'X25519:P-256', sigalgs: 'ed25519' },
  });
});

test('roots are replaced or added to, and ciphers and old servers are chosen by name', async () => {
  const [root, other] = [await Authority.root(), await Authority.root('Other')];
  const tls = await root.issue({ names: ['127.0.0.1'] });
  const { url } = await httpServer(({ socket }, response) => response.end(socket.getCipher().name), { tls });
  // A TLS 1.2 ServerHello with no extensions, and then the alert "internal error".
  const hello = Buffer.from(`160303002a020000260303${'07'.repeat(32)}00c02b0015030300020250`, 'hex');
  const old = await tcpServer((socket) => socket.once('data', () => socket.end(hello)));
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'ca.pem'), root.pem);
  writeFileSync(join(cwd, 'other.pem'), other.pem);
  const cases: [line: string, code: number, output: RegExp][] = [
    [`--cacert ca.pem --cacert other.pem ${url}`, 60, /Only the last --cacert.*\n.*use --extra-cacert/],
    [`--cacert other.pem --extra-cacert ca.pem --extra-cacert other.pem ${url}`, 0, /^TLS_/],
    [`--extra-cacert missing.pem ${url}`, 77, /--extra-cacert/],
    [`-k --tls-max 1.2 --ciphers ECDHE-ECDSA-AES256-GCM-SHA384 ${url}`, 0, /^ECDHE-ECDSA-AES256-GCM/],
    [`-k --tls13-ciphers TLS_CHACHA20_POLY1305_SHA256 ${url}`, 0, /^TLS_CHACHA20/],
    [`-k --ciphers NO-SUCH ${url}`, 59, /--ciphers/],
    [`-k --proxy-ciphers NO-SUCH -x ${url} ${url}`, 59, /--proxy-ciphers/],
    [`-k https://${old.address}`, 35, /RFC 5746.*add --legacy-server-connect/],
    [`-k --legacy-server-connect https://${old.address}`, 35, /alert internal error/],
  ];
  const results = await inTurn(cwd, ...cases.map(([line]) => line));
  for (const [at, { code, stdout, stderr }] of results.entries()) {
    expect([code, stdout + stderr], cases[at][0]).toEqual([
      cases[at][1],
      expect.stringMatching(cases[at][2]),
    ]);
  }
  const line = `-so one -w %{exitcode}, ${url} --next -w %{exitcode} --cacert other.pem ${url}`;
  expect((await hawser(words(line), { cwd, env: { CURL_CA_BUNDLE: 'ca.pem' } })).stdout).toBe('0,60');
});

test('--allow holds for a transfer, its redirects and an audit', async () => {
  const inner = await httpServer((_request, response) => response.end('inner'));
  const outer = await httpServer((_request, response) =>
    response.writeHead(302, { Location: inner.url }).end(),
  );
  const cwd = scratchFolder();
  const [redirected, bad, audited] = await inTurn(
    cwd,
    `-L -o out --allow ${outer.address} ${outer.url}`,
    `--allow a.*.test ${inner.url}`,
    `cert --allow public ${inner.address}`,
  );
  expect([redirected.code, bad.code, audited.code]).toEqual([7, 2, 3]);
  expect(redirected.stderr).toContain('--allow');
  expect([inner.accepted, existsSync(join(cwd, 'out'))]).toEqual([0, false]);
  const [allowed] = await inTurn(cwd, `-L --allow api.test,127.0.0.0/8 ${outer.url}`);
  expect(allowed.stdout).toBe('inner');
});
