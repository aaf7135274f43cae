import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import base from '../vitest.config.js';

export default defineConfig({
  ...base,
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    ...base.test,
    include: ['interop/test/*.test.ts'],
    globalSetup: 'interop/fleet.ts',
    // A server writes its log after it has answered, and on a busy machine that can take over a second.
    expect: { poll: { timeout: 10_000 } },
    // On two cores the default is one worker, which would idle while the servers work.
    maxWorkers: 2,
  },
});
