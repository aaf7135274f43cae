import { defineConfig } from 'vitest/config';
import shared from '../../vitest.config.js';

// Apart from `npm test`, because each test starts a process and some move hundreds of megabytes.
export default defineConfig({
  ...shared,
  test: { ...shared.test, include: ['test/limits/*.test.ts'], testTimeout: 60_000 },
});
