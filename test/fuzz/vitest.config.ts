import { defineConfig } from 'vitest/config';
import shared from '../../vitest.config.js';

// Apart from `npm test`, because it runs for as long as it is told to, with a new seed each time.
export default defineConfig({ ...shared, test: { ...shared.test, include: ['test/fuzz/*.test.ts'] } });
