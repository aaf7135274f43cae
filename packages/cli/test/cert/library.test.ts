import { join } from 'node:path';
import { audit, readInventory } from '@hawser/audit';
import { expect, test } from 'vitest';
import { root, site, workplace } from './scene.js';

test('--json prints what audit yields, and two targets in one line or argument are not ok', async () => {
  const { cwd, json, save } = workplace();
  const [good, expired] = [await site(), await site({ from: -30, to: -1.5 })];
  const both = `https://${good.address}/ https://${expired.address}/`;
  const list = join(cwd, save('hosts.txt', `${good.address}\n${both}\n`));
  const { records, code } = await json(['--concurrency', '1', '--file', list, both.replace(' ', ',')]);
  expect([code, ...records.map(({ status }) => status)]).toEqual([3, 'unknown', 'ok', 'unknown']);

  const results = [];
  const options = { concurrency: 1, proxy: false as const, tls: { ca: root.pem } };
  for await (const result of audit(readInventory(list), options)) results.push(result);
  expect(records.slice(1)).toStrictEqual(results);
});
