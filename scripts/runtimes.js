// Runs the tests on each supported Node, or on those named (`-- node@24`). They are installed from npm.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const wanted = process.argv.length > 2 ? process.argv.slice(2) : ['node@20', 'node@22', 'node@24'];

/** @param {string} spec @returns {string} the folder that holds its `node` */
function install(spec) {
  const home = join(root, 'node_modules/.cache/runtimes', spec);
  const bin = join(home, 'node_modules/.bin');
  if (!existsSync(join(bin, 'node'))) {
    mkdirSync(home, { recursive: true });
    // The package's install script is what fetches the binary for this platform.
    writeFileSync(
      join(home, 'package.json'),
      JSON.stringify({ private: true, allowScripts: { node: true } }),
    );
    execFileSync('npm', ['install', '--prefix', home, spec], { cwd: home, stdio: 'inherit' });
  }
  return bin;
}

const results = wanted.map((spec) => {
  const bin = install(spec);
  const node = join(bin, 'node');
  const env = { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH}` };
  const { status } = spawnSync(node, ['node_modules/vitest/vitest.mjs', 'run'], {
    cwd: root,
    env,
    stdio: 'inherit',
  });
  return { version: execFileSync(node, ['--version'], { encoding: 'utf8' }).trim(), passed: status === 0 };
});

for (const { version, passed } of results) console.log(`Node ${version}: ${passed ? 'passed' : 'FAILED'}`);
process.exitCode = results.every(({ passed }) => passed) ? 0 : 1;
