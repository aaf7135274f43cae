import { readFileSync } from 'node:fs';

// The manifest is one folder up both from this file and from the chunk that it is built into.
export const VERSION: string = JSON.parse(
  readFileSync(new URL('../package.json', import.meta.url), 'utf8'),
).version;
