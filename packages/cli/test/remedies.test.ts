import { createPrivateKey } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  Authority,
  drip,
  ftpServer,
  httpProxy,
  httpServer,
  scratchFolder,
  tcpServer,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { TERMS } from '../src/remedies.js';
import { hawserInTurn, words } from './hawser.js';

test("each of the libraries' remedies is given in flags, and nothing else is reworded", {
  timeout: 60_000,
}, async () => {
  const root = await Authority.root();
  const identity = await (await root.intermediate()).issue({ names: ['127.0.0.1'] });
  const secure = async (tls: object = {}) =>
    (await httpServer((_request, response) => response.end(), { tls: { ...identity, ...tls } })).url;
  const [good, alone] = [await secure({ maxVersion: 'TLSv1.2' }), await secure({ cert: identity.leaf })];
  const asking = await secure({ requestCert: true, rejectUnauthorized: true });
  // A fatal alert, unknown_ca (RFC 5246 §7.2).
  const refusing = await tcpServer((socket) =>
    socket.once('data', () => socket.end('\x15\x03\x03\x00\x02\x02\x30')),
  );
  const dripping = await httpServer((_request, response) => drip(response, '.', 5));
  const silent = await tcpServer();
  const proxy = await httpProxy({ credentials: { username: 'bob', password: 'pw' } });
  const ftp = await ftpServer({
    users: { bob: 'pw' },
    files: { '/a': 'half' },
    script: { SIZE: '213 10' },
  });
  const cwd = scratchFolder();
  const locked = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'pw' } as const;
  writeFileSync(join(cwd, 'ca.pem'), root.pem);
  writeFileSync(join(cwd, 'locked.pem'), identity.cert + createPrivateKey(identity.key).export(locked));

  const cases: Record<string, string> = {
    [alone]: 'send that intermediate, or add --aia; if it is a private root, add it with --cacert.',
    [`--aia ${alone}`]:
      'send that intermediate; if it is a private root, add it with --cacert. --aia could not',
    [`-x ${good} ${good}`]: 'add it with --proxy-cacert',
    [`--cert-status ${good}`]: 'leave out --cert-status',
    [`--pinnedpubkey sha256//${'A'.repeat(43)}= ${good}`]: 'add that to --pinnedpubkey',
    [asking]: 'with --cert and --key',
    [`https://${refusing.address}`]: 'check --cert and --key.',
    [`-E ca.pem --cert-type P12 ${good}`]: 'use --cert-type PEM',
    [`-E locked.pem ${good}`]: 'Add --pass',
    [`--connect-to ::127.0.0.1: ${good.replace('127.0.0.1', 'a.test')}`]: 'as the host, with --connect-to',
    [`${ftp.url}/a`]: 'with -u',
    [`-u bob:pw ${ftp.url}/a`]: 'with -C -',
    [`-x ${proxy.url} ${good}`]: 'Add -U user:password',
    [`--tlsv1.3 ${good}`]: 'check --tlsv1.x and --tls-max',
    [`--tlsv1.3 --tls-max 1.2 ${good}`]:
      '--tls-max: the lowest version TLSv1.3 is above the highest, TLSv1.2',
    [`--max-filesize 1 ${dripping.url}`]: 'raise --max-filesize',
    [`-Y 9999999 -y 2 ${dripping.url}`]: 'lower --speed-limit',
    [`-y 0.1 ${silent.address}`]: 'raise --speed-time',
    [`-6 ${good}`]: '-4, -6 or --interface permits',
    [`-6 --interface 127.0.0.1 ${good}`]: '--interface: "127.0.0.1" gives no IPv6 address, but there is -6',
    [`--unix-socket socket ${ftp.url}`]: '--unix-socket cannot go',
    [`${pathToFileURL(cwd)}/localAddress-maxBytes-extraCa`]: 'localAddress-maxBytes-extraCa',
  };
  const lines = Object.keys(cases);
  const results = await hawserInTurn(
    lines.map((line) => ({ args: ['--cacert', 'ca.pem', ...words(line)], cwd })),
  );
  for (const [at, line] of lines.entries()) expect(results[at].stderr, line).toContain(cases[line]);
  const shown = Object.values(cases).join('\n');
  expect(TERMS.filter(([, flag]) => !shown.includes(flag))).toEqual([]);
});
