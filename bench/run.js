// npm run bench [-- ROW… --rounds N --write]. The method is in docs/benchmarks.md.
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { inTurns } from './measure.js';
import { chart, compare, table } from './report.js';
import { rowsFor } from './rows.js';
import { startScene } from './scene.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, write: { type: 'boolean' } },
});
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1) throw new TypeError('--rounds takes a whole number, 1 or more.');
if (values.write && positionals.length > 0)
  throw new TypeError('--write replaces every figure, so name no rows.');

const versionOf = (name) =>
  JSON.parse(readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url), 'utf8')).version;

const scene = await startScene();
const comparisons = [];
try {
  const all = rowsFor(scene);
  const unknown = positionals.find((id) => !all.some((row) => row.id === id));
  if (unknown)
    throw new TypeError(`There is no row "${unknown}". The rows are ${all.map(({ id }) => id).join(', ')}.`);
  for (const row of all.filter(({ id }) => positionals.length === 0 || positionals.includes(id))) {
    process.stderr.write(`${row.id} `);
    const names = Object.keys(row.contenders);
    const samples = Object.fromEntries(names.map((name) => [name, []]));
    for (let round = 0; round < Math.min(rounds, row.rounds ?? rounds); round++) {
      const order = round % 2 === 0 ? names : names.toReversed();
      const taken = await inTurns(order.map((name) => row.measure(name)));
      for (const [index, name] of order.entries()) samples[name].push(taken[index]);
      process.stderr.write('.');
    }
    process.stderr.write('\n');
    comparisons.push(...compare(row, samples));
  }
} finally {
  await scene.stop();
}

const peers = ['undici', 'got', 'axios', 'cacheable-lookup'].map((name) => `${name} ${versionOf(name)}`);
const setting = `Node ${process.versions.node} on ${cpus().length} cores (${cpus()[0].model}), ${rounds} rounds; ${peers.join(', ')}.`;
const figures = `${setting}\n\n${table(comparisons)}`;
console.log(figures);

if (values.write) {
  const page = new URL('../docs/benchmarks.md', import.meta.url);
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(
      /(?<=<!-- figures -->\n).*(?=<!-- end of figures -->)/s,
      () => `${figures}\n`,
    ),
  );
  writeFileSync(new URL('benchmarks.svg', page), chart(comparisons));
}
