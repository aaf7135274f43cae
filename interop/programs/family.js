// node family.js RELATIVES URL…: has each relative get the URLs, and prints a line of outcomes for each.
import { exec, fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { get as getSecurely } from 'node:https';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';

const [relatives, ...urls] = process.argv.slice(2);
const file = fileURLToPath(import.meta.url);
const argv = ['self', ...urls];
// As a program does that wants its children to inherit nothing.
const bare = { env: {}, execArgv: [] };

async function outcome(url) {
  try {
    const [response] = await once((url.startsWith('https') ? getSecurely : get)(url), 'response');
    return await text(response);
  } catch (error) {
    return error.code;
  }
}

const RELATIVES = {
  self: async () => (await Promise.all(urls.map(outcome))).join(' '),
  worker: () => text(new Worker(file, { argv, stdout: true }).stdout),
  bareWorker: () => text(new Worker(file, { argv, stdout: true, ...bare }).stdout),
  evalWorker: () =>
    text(new Worker(`import('${import.meta.url}')`, { eval: true, argv, stdout: true }).stdout),
  bareFork: () => text(fork(file, argv, { stdio: [0, 'pipe', 2, 'ipc'], ...bare }).stdout),
  bareSpawnSync: () =>
    String(spawnSync(process.execPath, [file, ...argv], { env: { NODE_OPTIONS: '--no-warnings' } }).stdout),
  shell: () => text(exec([process.execPath, file, ...argv].map((each) => `"${each}"`).join(' ')).stdout),
  grandchild: () => text(fork(file, ['bareWorker', ...urls], { silent: true, ...bare }).stdout),
};

for (const name of relatives.split(',')) console.log((await RELATIVES[name]()).trim());
