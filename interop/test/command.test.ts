import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { closedPort } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { SOURCES } from '../servers/index.js';
import {
  bareHawser,
  expectBytes,
  expectOutput,
  fileOf,
  fleet,
  hawser,
  nameserver,
  origins,
  proxies,
  type SCHEMES,
  saved,
} from './scene.js';

const { nginx, squid, unbound } = fleet;
const { dante, microsocks, tinyproxy } = proxies;
const stunnel = ['-x', proxies.stunnel().url, '--proxy-cacert'];

test.each<[string, (typeof SCHEMES)[number], keyof typeof SOURCES, () => string[]]>([
  ['directly', 'http', 'direct', () => []],
  ['directly', 'https', 'direct', () => ['-4']],
  ['through squid with -U', 'http', 'squid', () => ['-x', `127.0.0.1:${squid.basic}`, '-U', 'bob:pw']],
  ['through squid with Digest', 'http', 'squid', () => ['-x', proxies.squidDigest(), '--proxy-digest']],
  ['through squid with Digest', 'https', 'squid', () => ['-x', proxies.squidDigest(), '--proxy-digest']],
  ['through tinyproxy', 'https', 'tinyproxy', () => ['-x', tinyproxy()]],
  ['through stunnel', 'https', 'squid', () => [...stunnel, saved(fleet.proxyRoot)]],
  ['through dante', 'http', 'dante', () => ['-x', dante('socks4')]],
  ['with --preproxy', 'https', 'squid', () => ['--preproxy', dante(), '-x', proxies.squidBasic()]],
  [
    'through three hops',
    'https',
    'microsocks',
    () => ['-x', dante(), '-x', tinyproxy(), '-x', microsocks('socks5h')],
  ],
])('a download %s, over %s', async (_, scheme, last, flags) => {
  const head = saved('');
  expectOutput(await hawser(...flags(), '-D', head, `${origins[scheme]}/big.bin`), 'big.bin');
  expect(readFileSync(head, 'latin1')).toContain(`X-Client: ${SOURCES[last]}\r\n`);
});

test('-L, --compressed and -o', async () => {
  const [output, head] = [saved(''), saved('')];
  const url = `${origins.http}/301?${origins.https}/gzip/lines.txt`;
  const result = await hawser('-L', '--compressed', '-o', output, '-D', head, '-w', '%{num_redirects}', url);
  expect(result).toMatchObject({ code: 0, stdout: '1' });
  expect(readFileSync(head, 'latin1')).toContain('Content-Encoding: gzip');
  expectBytes(readFileSync(output), 'lines.txt');
});

test('two URLs share a connection', async () => {
  const url = `${origins.https}/small.bin`;
  const { stdout } = await hawser('-I', url, url);
  const [first, second] = stdout.match(/X-Connection: \d+/g) ?? [];
  expect(first).toBeDefined();
  expect(second).toBe(first);
});

test('-T uploads a file through a chain', async () => {
  const path = `uploads/${randomUUID()}`;
  const chain = ['-x', dante(), '-x', proxies.squidBasic()];
  const result = await hawser(
    ...chain,
    '-T',
    saved(FILES['big.bin']),
    '-w',
    '%{http_code}',
    `${origins.https}/${path}`,
  );
  expect(result).toMatchObject({ code: 0, stdout: '201' });
  expectBytes(fileOf(nginx, `www/${path}`), 'big.bin');
});

test.each<[number, string, () => string[] | Promise<string[]>]>([
  [6, 'an unknown name', () => [`http://absent.lab.test:${nginx.http}/`]],
  [7, 'a closed port', async () => [`http://good.lab.test:${await closedPort()}/`]],
  [22, 'a 413 with -f', () => ['-f', '-T', saved(FILES['big.bin']), `${origins.https}/uploads/small/x`]],
  [28, 'a slow body', () => ['-m', '1', `${origins.http}/slow/big.bin`]],
  [47, 'a redirect loop', () => ['-L', `${origins.http}/loop`]],
  [56, 'a wrong password for squid', () => ['-x', proxies.squidBasic('no'), origins.https]],
  [60, 'a certificate for other names', () => [`https://ftp.lab.test:${nginx.https}/`]],
  [97, 'a wrong password for microsocks', () => ['-x', microsocks('socks5', 'no'), origins.https]],
])("it exits with curl's %i for %s", async (code, _, args) => {
  const result = await hawser(...(await args()));
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(`(${code})`) });
});

describe('DNS', () => {
  const doh = `https://127.0.0.1:${unbound.doh}/dns-query`;

  test.each([
    ['UDP', [`@${nameserver}`]],
    ['TLS', [`@tls://127.0.0.1:${unbound.dot}#ns.lab.test`]],
    ['HTTPS through squid', [`@${doh}`, '-x', proxies.squidBasic()]],
  ])('hawser dns asks over %s', async (_, args) => {
    const result = await bareHawser(
      'dns',
      'lab.test',
      'MX',
      '--json',
      '--cacert',
      saved(fleet.root),
      ...args,
    );
    expect(result).toMatchObject({ code: 0, stderr: '' });
    expect(JSON.parse(result.stdout)).toMatchObject({ type: 'MX', data: { exchange: 'good.lab.test' } });
  });

  test('--doh-url finds the target', async () => {
    const flags = ['-sS', '--doh-url', doh, '--cacert', saved(fleet.root)];
    expectOutput(await bareHawser(...flags, `${origins.https}/small.bin`), 'small.bin');
  });
});
