import { defineConfig } from 'vitest/config';

// Apart from `npm test`, because installing needs the npm registry for the outside dependencies.
export default defineConfig({
  test: {
    include: ['test/packaging/*.test.ts'],
    testTimeout: 480_000,
    hookTimeout: 480_000,
    fileParallelism: false,
  },
});
