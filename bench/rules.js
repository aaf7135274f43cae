// Ruleset loading, matching and page distances, on data that it makes up. Build first: npm run build.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadRules, pageDistance } from '@hawser/rulecheck';

const RULESETS = 25_000;
const ROUNDS = 5;
const PAGE_SIZE = 5_000_000;
const COMMAND = fileURLToPath(new URL('../entries/check-https-rules.js', import.meta.url));

// Makes the command tell its processor time, which other work on the machine changes less than the clock's.
const TELL_CPU = `data:text/javascript,process.on('exit', () => console.error('cpu', JSON.stringify(process.cpuUsage())))`;

const cpuMs = ({ user, system }) => Math.round((user + system) / 1000);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

let state = 1;
function below(limit) {
  state = (state * 48_271) % 2_147_483_647;
  return state % limit;
}

/** Half upgrade everything, and half have patterns of their own. One in a hundred misses a target. */
function rulesetText(number) {
  const [host, escaped] = [`site${number}.test`, `site${number}\\.test`];
  const own = `<target host="*.cdn.${host}"/>
  <exclusion pattern="^http://www\\.${escaped}/plain/(?!css/)"/>
  <rule from="^http://(?:www\\.)?${escaped}/" to="https://www.${host}/"/>
  <rule from="^http://(\\w+)\\.cdn\\.${escaped}/" to="https://$1.cdn.${host}/"/>
  <test url="http://a.cdn.${host}/"/>
  <test url="http://b.cdn.${host}/logo.png"/>`;
  return `<!--\n${'  Notes on the hosts that have no certificate.\n'.repeat(8)}-->
<ruleset name="Site ${number}">
  <target host="${host}"/>
  <target host="www.${host}"/>
  ${number % 100 === 1 ? `<target host="forgotten.${host}"/>` : ''}
  <securecookie host=".+" name=".+"/>
  ${number % 2 ? own : '<rule from="^http:" to="https:"/>'}
</ruleset>\n`;
}

function offlineRun(folder) {
  const config = join(folder, 'checker.config');
  const checks = ['coverage', 'nonmatch_groups', 'test_formatting'].map((name) => `check_${name} = true`);
  writeFileSync(config, `[rulesets]\nrulesdir = .\n${checks.join('\n')}\n`);
  const times = Array.from({ length: ROUNDS }, () => {
    const start = performance.now();
    const args = ['--import', TELL_CPU, COMMAND, config, '--offline', '--json'];
    const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
    const count = stdout.split('\n').length - 1;
    if (count !== RULESETS / 100)
      throw new Error(`Expected ${RULESETS / 100} findings, not ${count}:\n${stderr}`);
    return { ms: performance.now() - start, cpu: cpuMs(JSON.parse(/^cpu (.*)/m.exec(stderr)[1])) };
  });
  const seconds = (key) => (median(times.map((each) => each[key])) / 1000).toFixed(1);
  console.log(
    `${RULESETS} rulesets, loaded and checked offline: ${seconds('ms')} s, ${seconds('cpu')} s of CPU`,
  );
}

/** Microseconds of CPU for each of 10,000 URLs, spread over `sites` sites and asked for 100 at a time. */
async function timeRewrites(rules, sites, prefix, shouldRewrite) {
  const urls = Array.from({ length: 10_000 }, () => `http://${prefix}site${below(sites)}.test/page`);
  const start = process.cpuUsage();
  for (let at = 0; at < urls.length; at += 100) {
    const results = await Promise.all(urls.slice(at, at + 100).map((url) => rules.rewrite(url)));
    if (results.some((result) => Boolean(result) !== shouldRewrite))
      throw new Error('A URL was treated wrongly.');
  }
  return (cpuMs(process.cpuUsage(start)) * 1000) / urls.length;
}

async function matching(files) {
  const rows = [];
  for (const count of [250, 2500, RULESETS])
    rows.push({ rules: await loadRules(files.slice(0, count)), same: [], hits: [], misses: [] });
  // The sizes take turns, so that a busy moment falls on all of them.
  for (let round = 0; round < ROUNDS; round++) {
    for (const { rules, same, hits, misses } of rows) {
      same.push(await timeRewrites(rules, 250, 'www.', true));
      hits.push(await timeRewrites(rules, rules.files.length, 'www.', true));
      misses.push(await timeRewrites(rules, rules.files.length, 'other.', false));
    }
  }
  console.table(
    rows.map(({ rules, same, hits, misses }) => ({
      rulesets: rules.files.length,
      'CPU µs, same 250 sites': Number(median(same).toFixed(1)),
      'CPU µs, any site': Number(median(hits).toFixed(1)),
      'CPU µs, no target': Number(median(misses).toFixed(1)),
    })),
  );
}

function blocks() {
  const names = ['span', 'em', 'i', 'b', 'code', 'kbd', 'q', 'u'];
  const inline = (name = names[below(8)]) =>
    `<${name}>${below(2 ** 30).toString(36)} ${below(2 ** 30).toString(36)}</${name}>`;
  const all = [];
  for (let size = 0; size < PAGE_SIZE; size += all.at(-1).length) {
    all.push(`<div>${Array.from({ length: 1 + below(4) }, () => inline()).join('')}</div>`);
  }
  return all;
}

async function distances() {
  const page = blocks();
  const pairs = {
    '100 kB, unrelated': [page.slice(0, 1600), page.slice(1600, 3200)],
    '5 MB, 1 block in 1000 gone': [page, page.filter((_, at) => at % 1000)],
    '5 MB, 1 block in 10 gone': [page, page.filter((_, at) => at % 10)],
    '5 MB, unrelated': [page, blocks()],
    '5 MB, a million deep': [['<div>'.repeat(1e6)], ['<div><nav>'.repeat(5e5)]],
  };
  const rows = [];
  for (const [pages, [a, b]] of Object.entries(pairs)) {
    for (const metric of ['markup', 'bsdiff']) {
      const both = [Buffer.from(a.join('')), Buffer.from(b.join(''))];
      const [start, cpu] = [performance.now(), process.cpuUsage()];
      const { distance, exact } = await pageDistance(...both, { metric });
      rows.push({
        pages,
        metric,
        distance: Number(distance.toFixed(4)),
        exact,
        ms: Math.round(performance.now() - start),
        'CPU ms': cpuMs(process.cpuUsage(cpu)),
      });
    }
  }
  console.table(rows);
}

console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, load ${loadavg()[0].toFixed(1)}`,
);
const folder = mkdtempSync(join(tmpdir(), 'hawser-bench-'));
try {
  const files = Array.from({ length: RULESETS }, (_, number) => join(folder, `site${number}.xml`));
  for (const [number, file] of files.entries()) writeFileSync(file, rulesetText(number));
  offlineRun(folder);
  await matching(files);
} finally {
  rmSync(folder, { recursive: true });
}
await distances();
