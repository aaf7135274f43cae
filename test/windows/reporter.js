// Notes each file's outcome as soon as it is known, so that run.js can go on from there if Wine crashes.
import { appendFileSync } from 'node:fs';

const note = (outcome) => appendFileSync(process.env.HAWSER_TEST_OUTCOMES, `${JSON.stringify(outcome)}\n`);
const failure = (name, [error]) => `${name}\n    ${error?.message.split('\n')[0]}`;

export default class OutcomeReporter {
  onTestModuleEnd(module) {
    const file = module.relativeModuleId;
    const count = (state) => [...module.children.allTests(state)].length;
    const failures = [...module.children.allTests('failed')].map((test) =>
      failure(`${file} > ${test.fullName}`, test.result().errors),
    );
    if (failures.length === 0 && !module.ok()) failures.push(failure(file, module.errors()));
    note({ file, passed: count('passed'), skipped: count('skipped'), failures });
  }
}
