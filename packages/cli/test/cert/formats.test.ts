import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { closedPort, run, tlsServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { issuer, root, site, workplace } from './scene.js';

const HOSTILE = '<img src=x>\x1b[2J\u202e\n|';
const hasPromtool = spawnSync('promtool', ['--version']).status === 0;

/** A good host twice, one with hostile names, a dead one, and hostile lines. */
async function mixed() {
  const place = workplace();
  const good = (await site()).address;
  const authority = await root.intermediate(`CA ${HOSTILE}`, { to: 3.5 });
  const hostile = (await site({ names: ['=cmd()'], commonName: HOSTILE }, authority)).address;
  const dead = `127.0.0.1:${await closedPort()}`;
  place.save('hosts.txt', [good, good, hostile, dead, '=1+1;@A1', 'a"b\x1b,<script>', '-2;=3'].join('\n'));
  const cert = (...args: string[]) => place.cert(['--file', 'hosts.txt', '--concurrency', '1', ...args]);
  return { cwd: place.cwd, good, hostile, dead, cert };
}

const hasControls = (text: string): boolean => /[^\P{Cc}\n]|\u202e/u.test(text);

test('one host gets a picture of its chain, with the remedy beside the certificate at fault', async () => {
  const authority = await root.intermediate('Old CA', { from: -90, to: -3.5 });
  const { address } = await site({ names: ['a.test', 'b.test'] }, authority);
  const { stdout, code } = await workplace().cert([address]);
  const [head, leaf, middle, top] = stdout.split('● ');
  expect(head).toMatch(
    `CRITICAL ${address}: hostname-mismatch, expired 3 days ago ("Old CA")\n127.0.0.1, TLSv1.3`,
  );
  expect(leaf).toMatch(
    /^CN=a.test .*names +a.test, b.test.*issuer +CN=Old CA.*90 days left.*problem +hostname-mismatch: /s,
  );
  expect(middle).toMatch(/^CN=Old CA +\(intermediate, sent as number 2\).*problem +expired: /s);
  expect(top).toMatch(/^CN=Hawser Test Root +\(root, not sent\)/);
  expect(code).toBe(2);
});

test('a remedy names flags, and --pem prints what was sent', async () => {
  const { cert } = workplace();
  const { key, leaf } = await issuer.issue({ names: ['127.0.0.1'] });
  const { address } = await tlsServer({ key, cert: leaf + root.pem });
  expect((await cert([address])).stdout).toMatch(/incomplete-chain: .*--aia.*--cacert/);
  expect(await cert(['--pem', address])).toMatchObject({ code: 2, stdout: leaf + root.pem });
});

test('the table has a row for each target, and neither it nor a picture passes on an escape', async () => {
  const { cert, good, hostile, dead } = await mixed();
  const [table, pictures] = await Promise.all([cert(), cert('-v')]);
  const rows = table.stdout.split('\n').map((row) => row.split(/ {2,}/));
  expect(rows[0]).toEqual(['STATUS', 'DAYS', 'EXPIRES', 'TARGET', 'NOTES']);
  expect(rows[1]).toEqual(['ok', '90', expect.stringMatching(/^\d{4}-\d\d-\d\d$/), good]);
  expect(rows[3].slice(3)).toEqual([
    hostile,
    expect.stringMatching(/^hostname-mismatch, expires soon, the date is that of "CA /),
  ]);
  expect(rows[4]).toEqual(['critical', '-', '-', dead, expect.stringContaining('ECONNREFUSED')]);
  expect(rows.slice(8).join('')).toBe('7 results: 2 critical, 3 unknown, 2 ok');
  expect(pictures.stdout).toContain('img src=x');
  expect([hasControls(table.stdout), hasControls(pictures.stdout), pictures.stdout.includes('|')]).toEqual([
    false,
    false,
    false,
  ]);
});

test('no cell of the CSV is a formula', async () => {
  const { cert, good } = await mixed();
  const rows = (await cert('--csv')).stdout.split('\r\n');
  expect(rows).toHaveLength(9);
  expect(rows[0]).toBe(
    'target,address,status,daysLeft,notAfter,problems,warnings,subject,issuer,names,sha256,error',
  );
  expect(rows[1]).toMatch(`${good},127.0.0.1,ok,90,`);
  expect(rows[3]).toContain(",'=cmd(),");
  expect(rows[6]).toMatch(/^"a""b\\x1b,<script>",,unknown,/);
  expect(rows[7]).toMatch(/^"'-2;'=3",/);
});

test('Prometheus gets each family in one group, each series once, and its file in one piece', async () => {
  const { cert, cwd, good, hostile, dead } = await mixed();
  expect((await cert('--prometheus', '-o', 'certs.prom')).stdout).toBe('');
  expect(readdirSync(cwd).sort()).toEqual(['ca.pem', 'certs.prom', 'hosts.txt']);
  const lines = readFileSync(join(cwd, 'certs.prom'), 'utf8').trimEnd().split('\n');
  const families = lines.map((line) => /hawser_cert_\w+/.exec(line)?.[0]);
  expect(families.filter((name, at) => name !== families[at - 1])).toEqual([...new Set(families)]);
  expect(new Set(lines).size).toBe(lines.length);
  expect(lines).toEqual(
    expect.arrayContaining([
      `hawser_cert_status{target="${good}"} 0`,
      `hawser_cert_success{target="${dead}"} 0`,
      `hawser_cert_problem{target="${hostile}",code="hostname-mismatch"} 1`,
      String.raw`hawser_cert_status{target="a\"b\\x1b,<script>"} 3`,
    ]),
  );
  const expiry = lines.find((line) => line.includes(`seconds{target="${good}"}`))?.split(' ')[1];
  expect(Math.floor((Number(expiry) - Date.now() / 1000) / 86_400)).toBe(90);
});

test.skipIf(!hasPromtool)('promtool, where it is installed, accepts the metrics', async () => {
  const { stdout: input } = await (await mixed()).cert('--prometheus');
  expect(input).toContain('hawser_cert_status{');
  expect(await run('promtool', ['check', 'metrics'], { input })).toMatchObject({ code: 0, stderr: '' });
});

test('the page has a timeline and the worst rows first, loads nothing, and keeps text as text', async () => {
  const { cert, cwd, hostile } = await mixed();
  await cert('--html', 'report.html');
  const page = readFileSync(join(cwd, 'report.html'), 'utf8');
  expect(page).toContain(`<title>${hostile}: 3 days left</title>`);
  expect(Array.from(page.matchAll(/class="badge[^>]*>(\w+)/g), ([, status]) => status).join(' ')).toBe(
    'critical critical unknown unknown unknown ok ok',
  );
  expect(page.match(/<(?:script|img|link)/g)).toEqual(['<script']);
  expect(hasControls(page)).toBe(false);
});

test('the timeline of a larger fleet counts by week', async () => {
  const { cert, save } = workplace();
  const files = async (count: number, to: number) =>
    Array(count).fill(save(`${count}.pem`, (await issuer.issue({ from: -9, to })).cert));
  const { stdout } = await cert([
    '--html',
    ...(await files(2, -1)),
    ...(await files(3, 8)),
    ...(await files(30, 400)),
  ]);
  expect(stdout.match(/<title>[^<]*: [1-9]\d* targets/g)).toEqual([
    '<title>expired: 2 targets',
    expect.stringMatching(/The week from .*: 3 targets/),
    '<title>later: 30 targets',
  ]);
});
