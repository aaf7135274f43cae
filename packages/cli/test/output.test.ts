import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { httpServer, rawHttpServer, scratchFolder } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { BIN, hawser, hawserInTurn, shell } from './hawser.js';

const BIG = Buffer.alloc(4_000_000, 'seven 7');
const bigSite = () => httpServer((_request, response) => response.end(BIG));

test('a slow reader gets every byte before the command exits', async () => {
  const { url } = await bigSite();
  const { bytes } = await shell(`hawser ${url} | (sleep 0.5; cat)`);
  expect(bytes.equals(BIG)).toBe(true);
});

test.skipIf(!existsSync('/dev/full'))('a closed pipe or a full disk is exit 23, in one line', async () => {
  const { url } = await bigSite();
  const tiny = await rawHttpServer('HTTP/1.1 200 OK\r\nContent-Length: 2000\r\n\r\n'.padEnd(2041, 'x'));
  const scripts = [
    `(hawser ${url}; echo "exit $?" >&2) | head -c 1`,
    `hawser ${url} >/dev/full; echo "exit $?" >&2`,
    `hawser ${url} -o /dev/full; echo "exit $?" >&2`,
    // The only write is cut short, and nothing fails until the rest is tried.
    `trap '' XFSZ; ulimit -f 1; hawser ${tiny.url} >cut; echo "exit $?" >&2`,
  ];
  const results = await Promise.all(scripts.map((script) => shell(script, { cwd: scratchFolder() })));
  expect(results.map(({ stderr }) => stderr)).toEqual([
    'hawser: (23) Could not write to standard output: broken pipe (EPIPE).\nexit 23\n',
    'hawser: (23) Could not write to standard output: no space left on device (ENOSPC).\nexit 23\n',
    'hawser: (23) Could not write to "/dev/full": no space left on device (ENOSPC).\nexit 23\n',
    'hawser: (23) Could not write to standard output: file too large (EFBIG).\nexit 23\n',
  ]);
});

test('-O and -J write nothing outside the folder', async () => {
  const { url } = await httpServer((request, response) => {
    if (request.url === '/moved') response.writeHead(302, { Location: '/other-name' });
    if (request.url === '/named') response.setHeader('Content-Disposition', 'inline; filename="..\\..\\c"');
    response.end('x');
  });
  const outer = scratchFolder();
  const cwd = join(outer, 'inner');
  mkdirSync(cwd);
  const urls = ['/..%2Fa', '/x/..\\b', '/x/..', '/named', '/moved'].map((path) => url + path);
  await hawser(['-LJg', '--remote-name-all', ...urls], { cwd });
  expect(readdirSync(outer)).toEqual(['inner']);
  expect(readdirSync(cwd).sort()).toEqual(['..%2Fa', 'b', 'c', 'moved']);
});

test('-C - with --retry goes on from where a stalled attempt stopped, and a whole file is no failure', async () => {
  const site = await rawHttpServer((socket, _head, index) => {
    const replies = [
      '200 OK\r\nContent-Length: 10\r\n\r\n0123',
      '206 Partial\r\nContent-Range: bytes 4-9/10\r\nContent-Length: 6\r\n\r\n456789',
      '416 No\r\nContent-Range: bytes */10\r\nContent-Length: 2\r\n\r\nno',
    ];
    socket.write(`HTTP/1.1 ${replies[index]}`);
  });
  const cwd = scratchFolder();
  const args = ['-fC-', '-y2', '--retry', '1', '--retry-delay', '0.01', '-o', 'file', '-o', 'file'];
  const { code, stderr } = await hawser([...args, site.url, site.url], { cwd });
  expect(stderr).toMatch(/^hawser: \(28\).*\nWarning: .*retries left: 1\.\n$/);
  expect([code, readFileSync(join(cwd, 'file'), 'utf8')]).toEqual([0, '0123456789']);
  expect(site.heads.map((head) => /Range: (.*)/.exec(head)?.[1])).toEqual([
    undefined,
    'bytes=4-',
    'bytes=10-',
  ]);
});

test('-c saves what -b then sends', async () => {
  const { url } = await httpServer((request, response) => {
    response.setHeader('Set-Cookie', 'id=42').end(request.headers.cookie ?? 'none,');
  });
  const { stdout } = await shell(`hawser -c jar ${url} && hawser -b jar -b own=1 ${url}`, {
    cwd: scratchFolder(),
  });
  expect(stdout).toBe('none,own=1; id=42');
});

test('bad usage or an unreadable file sends nothing, and no message has the secret', async () => {
  const site = await rawHttpServer('HTTP/1.1 204 No Content\r\n\r\n');
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'file'), 'caf\xe9', 'latin1');
  const cases: [string[], number, string][] = [
    [['--usr=bob:hunter2'], 2, "Unknown option '--usr'."],
    [['-H', 'X-Key: hunter2\r\nX-Other: 1'], 2, 'line break'],
    [['-X', 'GET /x'], 2, 'not an HTTP method'],
    [['-d', '@missing'], 26, 'Could not read "missing" for --data'],
    [['-H', '@missing'], 26, 'Could not read "missing" for -H'],
    [['-x', 'http://bob:hunter2@127.0.0.1:99999'], 5, 'bad port'],
    [['--cacert', 'file'], 77, '--cacert'],
    [['-w', '@file'], 2, 'not UTF-8'],
  ];
  const results = await hawserInTurn(cases.map(([args]) => ({ args: [...args, site.url], cwd })));
  for (const [at, [, code, message]] of cases.entries()) {
    const result = results[at];
    expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
    expect(result.stderr).not.toContain('hunter2');
  }
  expect(site.accepted).toBe(0);
});

// util-linux's script gives a command a terminal.
const hasScript = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

describe.skipIf(!hasScript)('on a terminal (needs script from util-linux)', () => {
  const onTerminal = (line: string) =>
    shell('script -qec "$LINE" /dev/null', {
      cwd: scratchFolder(),
      env: { LINE: `"${process.execPath}" "${BIN}" ${line}`, SHELL: '/bin/sh' },
    });

  test('binary output is refused unless it is asked for', async () => {
    const { url } = await httpServer((_request, response) => response.end('a\0b'));
    const [refused, asked] = await Promise.all([onTerminal(url), onTerminal(`-o - ${url}`)]);
    expect(refused).toMatchObject({
      code: 23,
      stdout: expect.stringMatching(/^hawser: \(23\) Binary output/),
    });
    expect(asked).toMatchObject({ code: 0, stdout: 'a\0b' });
  });

  test('a download shows a bar, unless it is silent', async () => {
    const { url } = await bigSite();
    const [shown, silent] = await Promise.all([onTerminal(`-o x ${url}`), onTerminal(`-so x ${url}`)]);
    expect(shown.stdout).toMatch(/\[#+\] 100% {2}3\.8 MiB of 3\.8 MiB .*\r\n$/);
    expect(silent.stdout).toBe('');
  });

  test("a server's headers cannot send escapes", async () => {
    const { url } = await rawHttpServer('HTTP/1.1 204 No Content\r\nX-Odd: \x1b[31mred\r\n\r\n');
    const { stdout } = await onTerminal(`-vi -w '%header{x-odd}' ${url}`);
    expect(stdout).not.toContain('\x1b');
    expect(stdout.split('\\x1b[31mred')).toHaveLength(4);
  });
});

test('-v, -w and -H get through the longest fields, and the most', async () => {
  const name = `${'token'.repeat(36_000)}!`;
  const fields = `${name}: shown\r\nX-Token: hidden\r\n${'A:\r\n'.repeat(16_000)}`;
  const { url, heads } = await rawHttpServer(`HTTP/1.1 204 Done\r\n${fields}\r\n`);
  const spaced = `X-Wide: a${' '.repeat(200_000)}b`;
  const { code, stdout, stderr } = await hawser(['-v', '-w', '%{header_json}', '-H', '@-', url], {
    input: `${spaced} \t\n`,
  });
  expect(code).toBe(0);
  expect(heads[0].split('\r\n').includes(spaced)).toBe(true);
  expect(stderr.match(/!: shown|X-Token: .*/g)).toEqual(['!: shown', 'X-Token: [redacted]']);
  expect(JSON.parse(stdout).a).toHaveLength(16_000);
});

test('-J with --retry writes again to the file that it made', async () => {
  const { url } = await rawHttpServer((socket, _head, index) => {
    const head = 'HTTP/1.1 200 OK\r\nContent-Disposition: attachment; filename=named\r\nContent-Length: 5';
    socket.end(`${head}\r\n\r\n${index === 0 ? 'wh' : 'whole'}`);
  });
  const cwd = scratchFolder();
  const { code } = await hawser(['-OJ', '--retry', '1', '--retry-all-errors', '--retry-delay', '.01', url], {
    cwd,
  });
  expect([code, readFileSync(join(cwd, 'named'), 'utf8')]).toEqual([0, 'whole']);
});

test('Retry-After is seconds or an HTTP date, in GMT wherever the command runs', async () => {
  const inAnHour = new Date(Date.now() + 3_600_000).toUTCString();
  const [weekday, day, month, year, time] = inAnHour.replace(',', '').split(' ');
  // A wait that passes --retry-max-time is not begun, so one request means that the field was believed.
  const requestsFor = {
    3600: 1,
    '3600.5': 1,
    [inAnHour]: 1,
    [`${weekday} ${month} ${day} ${time} ${year}`]: 1,
    'Sun, 06 Nov 1994 08:49:37 GMT': 2,
    'not before 2999': 2,
  };
  for (const [field, count] of Object.entries(requestsFor)) {
    const site = await httpServer((_request, response) =>
      response.writeHead(503, { 'Retry-After': field, Connection: 'close' }).end(),
    );
    const flags = ['--retry', '1', '--retry-delay', '.01', '--retry-max-time', '600'];
    await hawser([...flags, site.url], { env: { TZ: 'Asia/Tokyo' } });
    expect.soft(site.accepted, field).toBe(count);
  }
});
