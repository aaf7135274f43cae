import { tcpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { recordsIn, root, site, workplace } from '../../packages/cli/test/cert/scene.js';
import { shell } from '../../packages/cli/test/hawser.js';

const COUNT = 10_000;
const PROBE = new URL('memory-probe.js', import.meta.url).href;

/** Audits the fleet, checks every line, and returns the MiB in use at each thousandth. */
async function audit(
  prelude: string,
  nodeFlags: string,
  concurrency: number,
): Promise<{ rss: number; live: number }[]> {
  const [alive, stalled] = [await site({ names: ['*.fleet.test'] }, root), await tcpServer()];
  const { cwd, save } = workplace();
  const expected = new Map(
    Array.from({ length: COUNT }, (_, at) =>
      at % 10 === 0
        ? [`h${at}.fleet.test:${stalled.port}`, 'critical ETIMEDOUT']
        : [`h${at}.fleet.test:${alive.port}`, 'ok 90'],
    ),
  );
  save('hosts.txt', [...expected.keys()].join('\n'));
  const resolve = [alive, stalled].map(({ port }) => `--resolve '*:${port}:127.0.0.1'`).join(' ');
  const { code, stdout, stderr } = await shell(
    `${prelude} exec "$NODE" ${nodeFlags} --import '${PROBE}' "$BIN" cert --cacert ca.pem --file hosts.txt --json --no-second-handshake -m 2 --concurrency ${concurrency} ${resolve}`,
    { cwd, limit: 580_000 },
  );
  const records = recordsIn(stdout);
  const wrong = records.filter(
    ({ target, status, error, daysLeft }) => expected.get(target) !== `${status} ${error?.code ?? daysLeft}`,
  );
  expect(wrong.slice(0, 3)).toEqual([]);
  expect([code, records.length, new Set(records.map(({ target }) => target)).size]).toEqual([
    2,
    COUNT,
    COUNT,
  ]);
  expect([alive.accepted, stalled.accepted]).toEqual([9000, 1000]);
  return JSON.parse(stderr);
}

/** How far the last half's peak is above the first half's. */
function growth(what: string, series: number[]): number {
  console.log(`${what}, in MiB: ${series.map((each) => each.toFixed(1)).join(' ')}`);
  expect(series).toHaveLength(10);
  return Math.max(...series.slice(5)) - Math.max(...series.slice(0, 5));
}

test('10,000 targets, a tenth of them stalled, give a line each in flat resident memory', async () => {
  const samples = await audit('', '', 100);
  expect(
    growth(
      'resident',
      samples.map(({ rss }) => rss),
    ),
  ).toBeLessThan(30);
});

test('the same under ulimit -n 256, where what outlives a collection stays flat', async () => {
  const samples = await audit('ulimit -n 256;', '--expose-gc', 1000);
  // 2 MiB over 5,000 targets is about 400 bytes each: less than a result.
  expect(
    growth(
      'live after a collection',
      samples.map(({ live }) => live),
    ),
  ).toBeLessThan(2);
});
