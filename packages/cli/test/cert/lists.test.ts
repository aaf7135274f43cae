import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { blackHole, closeLater, dnsServer, tcpServer, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { BIN, CLEAN_ENV, shell } from '../hawser.js';
import { recordsIn, site, workplace } from './scene.js';

const hasParallel = /GNU parallel/.test(
  spawnSync('parallel', ['--version'], { encoding: 'utf8' }).stdout ?? '',
);
const numbered = (count: number, port: number): string[] =>
  Array.from({ length: count }, (_, at) => `h${at}.fleet.test:${port}`);
const targetsIn = (stdout: string): string[] =>
  recordsIn(stdout)
    .map(({ target }) => target)
    .sort();

async function fleet(count: number, moreNames: string[] = []) {
  const server = await site({ names: ['*.fleet.test', ...moreNames] });
  const place = workplace();
  const targets = numbered(count, server.port);
  place.save('hosts.txt', `# the fleet\n\n${targets.join('\n')}\n`);
  return { ...place, server, targets, resolve: ['--resolve', `*:${server.port}:127.0.0.1`] };
}

function start(cwd: string, args: string[]) {
  const child = spawn(process.execPath, [BIN, 'cert', '--cacert', 'ca.pem', '--json', ...args], {
    cwd,
    env: { ...process.env, ...CLEAN_ENV },
  });
  closeLater(() => child.kill());
  return { child, closed: once(child, 'close') };
}

test('a bad line of UTF-16 on standard input is reported by number, and the rest run', async () => {
  const { address } = await site();
  const input = Buffer.from(
    `\ufeff# hosts\r\n${address}\r\n\r\nnot a host\r\nhttps://${address}/\r\n`,
    'utf16le',
  );
  const { records, code, stderr } = await workplace().json([], { input });
  expect(records.map(({ line, status }) => `${line} ${status}`).sort()).toEqual([
    '2 ok',
    '4 unknown',
    '5 ok',
  ]);
  expect([code, stderr]).toEqual([3, expect.stringContaining('standard input, line 4: This is not a host.')]);
});

test('results come while the list is still open, and a closed pipe ends the run quietly', async () => {
  const [silent, alive] = [await tcpServer(), await site()];
  const { child, closed } = start(workplace().cwd, ['-m', '600']);
  const errors = child.stderr.toArray();
  child.stdin.write(`${silent.address}\n${alive.address}\n`);
  expect(targetsIn(String(await once(child.stdout, 'data')))).toEqual([alive.address]);
  await once(child.stdout.destroy(), 'close');
  child.stdin.write(`${alive.address}\n`);
  expect([await closed, await errors]).toEqual([[3, null], []]);
});

test('a reader that stops holds the run up, and no target times out meanwhile', {
  timeout: 60_000,
}, async () => {
  // Long names make long lines, so that a few results fill the pipe.
  const { cwd, server, resolve } = await fleet(80, Array(80).fill(`${'x'.repeat(60)}.`.repeat(3)));
  const { child, closed } = start(cwd, [...resolve, '--file', 'hosts.txt', '--concurrency', '8', '-m', '3']);
  await until(() => server.accepted > 0, 15_000);
  for (let before = 0; before !== server.accepted; await setTimeout(3100)) before = server.accepted;
  expect(server.accepted).toBeLessThan(80);
  const records = recordsIn(Buffer.concat(await child.stdout.toArray()).toString());
  expect([records.filter(({ status }) => status === 'ok').length, await closed]).toEqual([80, [0, null]]);
});

test('--concurrency is how many are open at once', async () => {
  const silent = await tcpServer();
  start(workplace().cwd, ['--concurrency', '3', '-m', '600', ...Array(9).fill(silent.address)]);
  await until(() => silent.accepted === 3, 15_000);
  await setTimeout(200);
  expect(silent.accepted).toBe(3);
});

test('shards partition a list, bad lines too, and each has its own progress', async () => {
  const { certEach, targets, resolve } = await fleet(10);
  const runs = await certEach(
    ['0/3', '1/3', '2/3', '20/21'].map((shard) => [
      ...resolve,
      '--json',
      '-#',
      '--file',
      'hosts.txt',
      '--shard',
      shard,
      'a b',
    ]),
  );
  expect(targetsIn(runs.map(({ stdout }) => stdout).join(''))).toEqual(['a b', ...targets].sort());
  expect(runs.map(({ code, stderr }) => [code, /100% +(\d+ of \d+)/.exec(stderr)?.[1]])).toEqual([
    [3, '4 of 4'],
    [0, '4 of 4'],
    [0, '3 of 3'],
    [0, undefined],
  ]);
});

test.skipIf(!hasParallel)('GNU parallel, where it is installed, spreads the shards', async () => {
  const { cwd, targets, server } = await fleet(40);
  const dns = await dnsServer(Object.fromEntries(targets.map((each) => [each.split(':')[0], '127.0.0.1'])));
  const command = `"$NODE" "$BIN" cert --cacert ca.pem --dns-servers ${dns.address}`;
  const { stdout, code } = await shell(
    `parallel -q --line-buffer ${command} --file hosts.txt --json --shard {}/4 ::: 0 1 2 3`,
    { cwd, env: { PARALLEL_HOME: cwd } },
  );
  expect([code, targetsIn(stdout), server.accepted]).toEqual([0, targets.toSorted(), 40]);
});

test('running out of file descriptors slows the run, and makes no host critical', {
  timeout: 60_000,
}, async () => {
  // Three dead addresses each, before the live one: a target needs twice the sockets that were set aside.
  const { cwd, server } = await fleet(24);
  const dead = ['127.0.0.2', '127.0.0.3', '127.0.0.4'];
  for (const host of dead) await blackHole({ host, port: server.port });
  const flags = `--resolve '*:${server.port}:${dead},127.0.0.1' --concurrency 500 -m 8`;
  const { stdout, code } = await shell(
    `ulimit -n 90; hawser cert --cacert ca.pem --json --file hosts.txt ${flags}`,
    { cwd, limit: 50_000 },
  );
  expect(recordsIn(stdout).map(({ status, error }) => error?.message ?? status)).toEqual(
    Array(24).fill('ok'),
  );
  expect(code).toBe(0);
});
