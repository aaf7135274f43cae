import { defineConfig } from 'vitest/config';
import shared from '../../vitest.config.js';

// Apart from `npm test`, because it keeps two cores busy for most of a minute.
export default defineConfig({
  ...shared,
  test: { ...shared.test, include: ['test/fleet/*.test.ts'], testTimeout: 600_000 },
});
