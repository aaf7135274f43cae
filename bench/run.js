// npm run bench [-- TABLE|ROW… --rounds N --write]. The method is in docs/benchmarks.md.
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { UNDICI } from './everyday-clients.js';
import { everydayRows } from './everyday-rows.js';
import { inTurns } from './measure.js';
import { chart, compare, table } from './report.js';
import { rowsFor } from './rows.js';
import { startScene } from './scene.js';

const TABLES = { everyday: everydayRows, basics: rowsFor };
const PAGE = new URL('../docs/benchmarks.md', import.meta.url);

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, write: { type: 'boolean' } },
});
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1) throw new TypeError('--rounds takes a whole number, 1 or more.');
if (values.write && !positionals.every((name) => name in TABLES))
  throw new TypeError('--write replaces whole tables, so name no rows.');
const wanted = positionals.length > 0 ? positionals : Object.keys(TABLES);

async function measure(row) {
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
  return compare(row, samples);
}

function publish(name, comparisons) {
  const peers = (name === 'everyday' ? [UNDICI] : ['undici', 'got', 'axios', 'cacheable-lookup'])
    .map((peer) => JSON.parse(readFileSync(new URL(`../node_modules/${peer}/package.json`, import.meta.url))))
    .map((manifest) => `${manifest.name} ${manifest.version}`);
  const setting = `Node ${process.versions.node} on ${cpus().length} cores (${cpus()[0].model}), ${rounds} rounds`;
  const figures = `${setting}; ${peers.join(', ')}.\n\n${table(comparisons)}\n`;
  console.log(figures);
  if (!values.write) return;
  const major = Number.parseInt(process.versions.node, 10);
  const place = new RegExp(`(?<=<!-- ${name}, Node ${major} -->\\n).*?(?=<!-- end of figures -->)`, 's');
  const page = readFileSync(PAGE, 'utf8');
  if (!place.test(page)) throw new Error(`The page has no ${name} table for Node ${major}.`);
  writeFileSync(
    PAGE,
    page.replace(place, () => figures),
  );
  if (name === 'everyday' && major === 20) writeFileSync(new URL('benchmarks.svg', PAGE), chart(comparisons));
}

const scene = await startScene();
try {
  const tables = Object.entries(TABLES).map(([name, rowsOf]) => [name, rowsOf(scene)]);
  const known = tables.flatMap(([name, rows]) => [name, ...rows.map(({ id }) => id)]);
  const unknown = wanted.find((id) => !known.includes(id));
  if (unknown) throw new TypeError(`There is no table or row "${unknown}". There are ${known.join(', ')}.`);
  for (const [name, rows] of tables) {
    const comparisons = [];
    for (const row of rows)
      if (wanted.includes(name) || wanted.includes(row.id)) comparisons.push(...(await measure(row)));
    if (comparisons.length > 0) publish(name, comparisons);
  }
} finally {
  await scene.stop();
}
