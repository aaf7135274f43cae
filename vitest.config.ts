import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const root = fileURLToPath(new URL('.', import.meta.url));
const onWindows = (path: string): string[] => (process.platform === 'win32' ? [path] : []);

export default defineConfig({
  // Tests import each package's entry point from source. Those that start a process run the build.
  resolve: {
    alias: [
      { find: '@hawser/test-utils', replacement: `${root}test-utils/src/index.ts` },
      { find: /^@hawser\/([a-z0-9]+)$/, replacement: `${root}packages/$1/src/index.ts` },
      { find: /^@hawser\/([a-z0-9]+)\/([a-z]+)$/, replacement: `${root}packages/$1/src/$2.ts` },
    ],
  },
  test: {
    include: ['packages/*/test/**/*.test.ts', 'test/*.test.ts', ...onWindows('test/windows/*.test.ts')],
    setupFiles: ['test-utils/vitest-setup.ts', ...onWindows('test/windows/setup.ts')],
    // Nearly every test file loads the certificate authority, and as one file its library loads four times as fast.
    deps: { optimizer: { ssr: { enabled: true, include: ['@peculiar/x509'] } } },
    // Many tests wait on sockets and timers, so even two cores have room for three files at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // Wine takes several times as long to start a process or to open a socket.
    testTimeout: process.env.HAWSER_TEST_WINE ? 120_000 : 20_000,
    hookTimeout: 30_000,
  },
});
