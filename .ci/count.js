// Adds up vitest's JSON reports, and repeats what failed, since the end of a long log is what gets read.
// The arguments are pairs: a suite's exit code, and the path of its report and log without their endings.
import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';

const LOG_TAIL = 60;

const args = process.argv.slice(2);
let passed = 0;
let failed = 0;
for (let at = 0; at < args.length; at += 2) {
  const [code, path] = args.slice(at);
  const { numPassedTests = 0, numFailedTests = 0 } = existsSync(`${path}.json`)
    ? JSON.parse(readFileSync(`${path}.json`, 'utf8'))
    : {};
  // A suite can also fail outside its tests: in the install, the build, the linter or the type check.
  const failures = Math.max(numFailedTests, code === '0' && numPassedTests > 0 ? 0 : 1);
  if (failures > 0) {
    const tail = readFileSync(`${path}.log`, 'utf8').split('\n').slice(-LOG_TAIL);
    console.log(`\n${basename(path)} failed, with exit code ${code}. Its log ends:\n${tail.join('\n')}`);
  }
  passed += numPassedTests;
  failed += failures;
}
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed === 0 ? 0 : 1;
