// Visits many origins through each client, in a process that has few descriptors, and prints the counts as JSON.
import { closeSync, openSync } from 'node:fs';
import { CLIENTS, resolverOf, textFrom } from './clients.js';

const ORIGINS = 150;
const AT_ONCE = 4;
const port = process.argv[2];

/** Opens files until no more can be opened. */
function takeAllDescriptors() {
  const taken = [];
  try {
    for (;;) taken.push(openSync(process.execPath, 'r'));
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
  }
  return taken;
}

const counts = {};
// No client is closed, so each also has to get room from the idle connections of those before it.
for (const [name, create] of Object.entries(CLIENTS)) {
  const client = create({ dns: resolverOf('127.0.0.1'), timeout: 10_000 });
  const errors = [];
  let next = 0;
  const crawlUntil = async (count) => {
    while (next < count) {
      await textFrom(client, `http://n${next++}.soak.test:${port}/`).catch((error) =>
        errors.push(`${error}`),
      );
    }
  };
  const crawl = (count) => Promise.all(Array.from({ length: AT_ONCE }, () => crawlUntil(count)));
  await crawl(ORIGINS - 30);
  // From here the only room is what idle connections give up.
  const files = takeAllDescriptors();
  if (files.length < 10) throw new Error(`Idle connections left the program ${files.length} descriptors.`);
  await crawl(ORIGINS);
  for (const file of files) closeSync(file);
  counts[name] = { calls: ORIGINS, inFlight: 0, errors };
}
console.log(JSON.stringify(counts));
