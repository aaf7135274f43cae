import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tcpServer, until } from '@hawser/test-utils';
import { expect, onTestFinished, test } from 'vitest';
import { BIN, CLEAN_ENV } from '../hawser.js';
import { recordsIn, root, site, workplace } from './scene.js';

test('one run writes every format, each with the owners, and --problems-only thins only the first', async () => {
  const { cwd, save, cert } = workplace();
  const fading = await root.intermediate('Fading CA', { to: 12.5 });
  const sites = {
    alice: await site(),
    bob: await site({ from: -90, to: -30.5 }),
    carol: await site({ names: ['other.test'], to: 300.5 }),
    dave: await site({}, fading),
    erin: await site({}, fading),
  };
  const rows = Object.entries(sites).map(([owner, { address }]) => `${owner};${address};live`);
  save('hosts.csv', ['Our servers', 'Owner;Box;Status', ...rows].join('\r\n'));
  const files = ['a.json', 'a.csv', 'a.prom', 'a.html', 'a.pem', 'nagios=a.out', 'verbose=a.log'];
  const reports = files.flatMap((file) => ['--report', file]);
  const { code, stdout } = await cert([
    '--file',
    'hosts.csv',
    '--column',
    'box',
    '--problems-only',
    ...reports,
  ]);
  const texts = files.map((file) => readFileSync(join(cwd, file.replace(/.*=/, '')), 'utf8'));
  const [json, csv, metrics, page, , nagios, pictures] = texts;
  for (const text of texts) for (const owner of Object.keys(sites)) expect(text).toContain(owner);

  expect(code).toBe(2);
  expect(stdout).toMatch(/OWNER +LIST STATUS +NOTES\n/);
  expect(stdout).toMatch(/critical +-30 .* bob /);
  expect(stdout).not.toContain('alice');
  expect(pictures).toContain('expired 30 days ago');
  expect(recordsIn(json).find(({ columns }) => columns.Owner === 'dave')).toMatchObject({
    reasons: ['expires-soon'],
    chain: [
      { key: { type: 'EC', bits: 256 }, signature: { hash: 'SHA-256' }, subjectParts: { CN: ['127.0.0.1'] } },
      {},
      {},
    ],
  });
  expect(csv).toMatch(/,error,Owner,list Status\r\n/);
  expect(nagios).toMatch(/^CERT CRITICAL: .* \| days_left=-30;20:;7: critical=2;;;0;5 /);
  expect(metrics).toMatch(
    /certificate_not_after.*owner="dave".*role="leaf".*issuer="CN=Fading CA",serial="\w+"/,
  );

  expect(page).toMatch(/2 targets<\/b><span>&#34;Fading CA&#34; expires/);
  const table = page.slice(page.indexOf('<tbody>'));
  expect([...table.matchAll(/data-facet="(alice|bob|carol)"/g)].map(([, owner]) => owner)).toEqual([
    'bob',
    'carol',
    'alice',
  ]);
});

// Windows ends a process without letting it tidy up.
test.skipIf(process.platform === 'win32').each([
  ['SIGINT', ['a b']],
  ['SIGTERM', []],
] as const)('%s leaves the old report, and a part only if it has results', async (signal, finished) => {
  const { cwd, save } = workplace();
  const silent = await tcpServer();
  save('report', 'old');
  const args = ['cert', '--json', '-o', 'report', '--report', 'a.html', '--concurrency', '1', ...finished];
  const child = spawn(process.execPath, [BIN, ...args, silent.address], {
    cwd,
    env: { ...process.env, ...CLEAN_ENV },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const parts = () => readdirSync(cwd).filter((name) => name.endsWith('.part'));
  await until(() => silent.accepted === 1 && parts().length >= finished.length, 15_000);
  child.kill(signal);
  const [stderr, [, endedBy]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
  expect([endedBy, readFileSync(join(cwd, 'report'), 'utf8')]).toEqual([signal, 'old']);
  expect(parts()).toHaveLength(2 * finished.length);
  for (const part of parts()) {
    expect(stderr.join('')).toContain(part);
    expect(readFileSync(join(cwd, part), 'utf8')).toContain('ERR_BAD_TARGET');
  }
});
