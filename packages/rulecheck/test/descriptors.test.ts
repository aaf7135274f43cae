import { Authority, run } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { answer, loopbackWeb, PAGE } from './loopback-web.js';
import { folderOf, ruleset } from './ruleset-files.js';

/** Checks the rules with no descriptor to spare, then one, then two, and prints each outcome up to success. */
const SOURCE = `
import fs from 'node:fs';
import { checkRules, loadRules } from '@hawser/rulecheck';
const { file, ports, ca } = JSON.parse(process.argv[1]);
const connectTo = ({ port }) => ({ host: '127.0.0.1', port: ports[port] });
async function check() {
  const found = [];
  const options = { network: { proxy: false, connectTo, tls: { ca } } };
  for await (const { message } of checkRules(await loadRules(file), options)) found.push(message);
  return found.join() || 'clean';
}
const seen = [];
while (seen.length < 60 && seen.at(-1) !== 'clean') {
  const held = [];
  try {
    for (;;) held.push(fs.openSync('/dev/null'));
  } catch {}
  for (const each of held.splice(0, seen.length)) fs.closeSync(each);
  seen.push(await check().catch(({ name, code, message }) => [name, code, message].join(' ')));
  for (const each of held) fs.closeSync(each);
}
console.log(JSON.stringify(seen));
`;

test.skipIf(process.platform === 'win32')(
  'too few file descriptors are a clear error at every step, and the next run works',
  async () => {
    const root = await Authority.root();
    const { network } = await loopbackWeb(root, { 'a.test': { https: answer(200, `${PAGE} and more`) } });
    const job = {
      file: `${folderOf({ 'a.xml': ruleset('a.test') })}/a.xml`,
      ports: Object.fromEntries([80, 443].map((port) => [port, network.connectTo({ port }).port])),
      ca: root.pem,
    };
    const node = [process.execPath, '--input-type=module', '--eval', SOURCE, JSON.stringify(job)];
    const { stdout, stderr } = await run('sh', ['-c', 'ulimit -n 128; exec "$@"', 'sh', ...node]);
    expect(stderr).toBe('');
    const seen: string[] = JSON.parse(stdout);
    expect(seen.pop()).toBe('clean');
    expect(seen.length).toBeGreaterThan(0);
    for (const outcome of seen) expect(outcome).toMatch(/^HawserError EMFILE .*ulimit -n/);
  },
);
