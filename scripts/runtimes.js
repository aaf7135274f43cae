// Runs the tests on each supported Node, or on those named: `-- 24 /opt/node/bin/node`.
// A version comes from conda-forge, through micromamba. A path is used as it is.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const SUPPORTED = ['20', '22', '24', '26'];
const root = fileURLToPath(new URL('..', import.meta.url));

/** @param {string} problem @returns {never} */
function refuse(problem) {
  console.error(`${problem}\nUsage: npm run test:runtimes -- [VERSION | /path/to/node]...`);
  process.exit(2);
}

/** @param {string} version @returns {string} the path of its `node` */
function install(version) {
  const home = join(root, 'node_modules/.cache/runtimes', version);
  const node = join(home, 'bin/node');
  if (existsSync(node)) return node;
  const { error, status } = spawnSync(
    'micromamba',
    [
      'create',
      '--yes',
      '--quiet',
      '--prefix',
      home,
      '--override-channels',
      '-c',
      'conda-forge',
      `nodejs=${version}`,
    ],
    { stdio: 'inherit' },
  );
  if (error !== undefined)
    refuse(`Installing Node ${version} takes micromamba. Install that, or give a path.`);
  if (status !== 0)
    refuse(`micromamba could not install Node ${version}. Name another version, or give a path.`);
  return node;
}

/** @param {string} wanted a version or a path @returns {string} */
function locate(wanted) {
  if (/^\d+(\.\d+){0,2}$/.test(wanted)) return install(wanted);
  // npm runs scripts in the root, and says in INIT_CWD where it was called.
  const node = resolve(process.env.INIT_CWD ?? '.', wanted);
  if (spawnSync(node, ['--version']).status !== 0)
    refuse(`${wanted} is neither a version nor a Node that runs.`);
  return node;
}

const nodes = (process.argv.length > 2 ? process.argv.slice(2) : SUPPORTED).map(locate);
const results = nodes.map((node) => {
  const env = { ...process.env, PATH: `${dirname(node)}${delimiter}${process.env.PATH}` };
  const { status } = spawnSync(node, ['node_modules/vitest/vitest.mjs', 'run'], {
    cwd: root,
    env,
    stdio: 'inherit',
  });
  return { version: execFileSync(node, ['--version'], { encoding: 'utf8' }).trim(), passed: status === 0 };
});

for (const { version, passed } of results) console.log(`Node ${version}: ${passed ? 'passed' : 'FAILED'}`);
process.exitCode = results.every(({ passed }) => passed) ? 0 : 1;
