// Adds up vitest's JSON reports. The arguments are pairs: a suite's exit code, and the path of its report.
import { existsSync, readFileSync } from 'node:fs';

const args = process.argv.slice(2);
let passed = 0;
let failed = 0;
for (let at = 0; at < args.length; at += 2) {
  const [code, path] = args.slice(at);
  const { numPassedTests = 0, numFailedTests = 0 } = existsSync(path)
    ? JSON.parse(readFileSync(path, 'utf8'))
    : {};
  passed += numPassedTests;
  // A suite can also fail outside its tests: in the install, the build, the linter or the type check.
  failed += Math.max(numFailedTests, code === '0' && numPassedTests > 0 ? 0 : 1);
}
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed === 0 ? 0 : 1;
