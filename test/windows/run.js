// Runs the tests on Node for Windows, under Wine. Arguments go to vitest: `-- packages/dns -t hosts`.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { checkout, home, onDriveZ, prepare, runNode } from './wine.js';

const MAX_CRASHES = 10;

if (process.platform !== 'linux' || process.arch !== 'x64') {
  console.error('This runs Wine on Linux for x64. On Windows itself, use npm test.');
  process.exit(2);
}
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
prepare();

const record = join(home, `outcomes-${process.pid}.jsonl`);
writeFileSync(record, '');
process.on('exit', () => rmSync(record));
const outcomes = () =>
  readFileSync(record, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

const vitest = [
  `${checkout}\\node_modules\\vitest\\vitest.mjs`,
  'run',
  '--reporter=default',
  '--reporter=./test/windows/reporter.js',
  ...process.argv.slice(2),
];
let status = 'crashed';
for (let crashes = 0; status === 'crashed' && crashes < MAX_CRASHES; crashes++) {
  if (crashes > 0) console.log("\nWine's server crashed. Going on with the files that had not finished.");
  const finished = outcomes().map(({ file }) => `--exclude=${file}`);
  status = await runNode([...vitest, ...finished], { HAWSER_TEST_OUTCOMES: onDriveZ(record) });
}

const total = (name) => outcomes().reduce((sum, outcome) => sum + outcome[name], 0);
const failures = outcomes().flatMap((outcome) => outcome.failures);
for (const failure of failures) console.log(`FAILED ${failure}`);
if (status === 'crashed')
  console.log(`Wine's server crashed ${MAX_CRASHES} times, so some files have not run.`);
else if (status !== 0 && failures.length === 0) console.log('vitest failed outside any test. See above.');
console.log(`${total('passed')} passed, ${total('skipped')} skipped, ${failures.length} failed`);
process.exitCode = status === 0 && failures.length === 0 ? 0 : 1;
