// Skips the tests that skips.ts lists, each with its reason.
import { beforeEach, type RunnerTask } from 'vitest';
import { skipWith } from '../../test-utils/src/cannot-run.js';
import { ON_WINDOWS, UNDER_WINE } from './skips.js';

const skips = [...ON_WINDOWS, ...(process.env.HAWSER_TEST_WINE ? UNDER_WINE : [])];

const namesIn = (task: RunnerTask): string[] =>
  task.type === 'suite' ? task.tasks.flatMap(namesIn) : [task.fullTestName];

beforeEach(({ task, skip }) => {
  skipWith(skip);
  for (const { reason, tests } of skips) {
    for (const part of tests[task.file.name] ?? []) {
      if (!namesIn(task.file).some((name) => name.includes(part)))
        throw new Error(`test/windows/skips.ts lists "${part}", which is no test of this file. Correct it.`);
      if (task.fullTestName.includes(part)) skip(reason);
    }
  }
});
