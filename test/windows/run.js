// Runs the tests on Node for Windows, under Wine. Arguments go to vitest: `-- packages/dns -t hosts`.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, openSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { constants, homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

// The first line of Node that can read the Windows certificate store.
const NODE = '22';
// The parts of vitest and esbuild that are compiled for each system.
const BINDINGS = ['@rolldown/binding-win32-x64-msvc', '@esbuild/win32-x64'];

const root = resolve(fileURLToPath(new URL('../..', import.meta.url)));
// Not inside the checkout: a Wine prefix has links to /, which a tool that walks the tree would follow.
const home = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'hawser-windows');
const [prefix, nodeHome] = [join(home, 'prefix'), join(home, `node-${NODE}`)];
const checkout = `H:\\${basename(root)}`;
const onDriveZ = (path) => `Z:${path.replaceAll('/', '\\')}`;

const env = {
  ...process.env,
  WINEPREFIX: prefix,
  WINEDEBUG: '-all',
  // Or Wine offers to download Mono and Gecko.
  WINEDLLOVERRIDES: 'mscoree,mshtml=',
  WINEPATH: onDriveZ(nodeHome),
  NODE_PATH: onDriveZ(join(home, 'node_modules')),
  // Tells the tests that the registry is theirs to change, and that Wine's gaps apply.
  HAWSER_TEST_WINE: '1',
};

/** Runs one step of the set-up, or ends the run with what it printed and `remedy`. */
function step(command, args, remedy) {
  const log = join(home, 'setup.log');
  // Wine's server outlives the command, and would hold a pipe open.
  const output = openSync(log, 'w');
  const { error, status } = spawnSync(command, args, { env, cwd: home, stdio: ['ignore', output, output] });
  if (status === 0) return;
  console.error(`${readFileSync(log, 'utf8')}${command} ${error ? 'could not be run' : 'failed'}. ${remedy}`);
  process.exit(2);
}

function installNode() {
  if (existsSync(join(nodeHome, 'node.exe'))) return;
  const source = ['--platform', 'win-64', '--override-channels', '-c', 'conda-forge', `nodejs=${NODE}`];
  const remedy = 'Node for Windows comes from conda-forge, through micromamba.';
  step('micromamba', ['create', '--yes', '--quiet', '--prefix', nodeHome, ...source], remedy);
}

function installBindings() {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  const wanted = BINDINGS.map((name) => [name, packages[`node_modules/${name}`].version]);
  const isInstalled = ([name, version]) => {
    const manifest = join(home, 'node_modules', name, 'package.json');
    return existsSync(manifest) && JSON.parse(readFileSync(manifest, 'utf8')).version === version;
  };
  if (wanted.every(isInstalled)) return;
  // Only with --force does npm install a package for another system.
  const flags = ['--prefix', home, '--force', '--ignore-scripts', '--no-audit', '--no-fund'];
  step('npm', ['install', ...flags, ...wanted.map((each) => each.join('@'))], 'It needs the npm registry.');
}

function createPrefix() {
  const library = join(prefix, 'drive_c/windows/system32/bcryptprimitives.dll');
  if (existsSync(library)) return;
  step('winecfg', ['-v', 'win10'], 'On Debian or Ubuntu, install the package wine.');
  if (existsSync(library)) return;
  // Programs in Rust and Go take random bytes from a library that Wine 8 lacks. This one forwards to the older call.
  writeFileSync(join(home, 'random.def'), 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n');
  const remedy = 'Install the package binutils, or a newer Wine.';
  step('ld', ['-m', 'i386pep', '--shared', '-e', '0', '-o', library, 'random.def'], remedy);
}

/** On Wine's own drive Z:, /etc/hosts and /dev/null exist, which would hide faults. So the checkout gets another. */
function mountCheckout() {
  const drive = join(prefix, 'dosdevices/h:');
  rmSync(drive, { force: true });
  symlinkSync(dirname(root), drive);
}

/** Node under Wine cannot write to a Unix pipe, so it writes to a file, which is shown as it grows. */
function runVitest() {
  const log = join(home, `vitest-${process.pid}.log`);
  const [output, input] = [openSync(log, 'a'), openSync(log, 'r')];
  rmSync(log);
  const show = () => process.stdout.write(readFileSync(input));
  const timer = setInterval(show, 500);
  const vitest = [`${checkout}\\node_modules\\vitest\\vitest.mjs`, 'run', ...process.argv.slice(2)];
  const NODE_OPTIONS = `--require ${JSON.stringify(`${checkout}\\test\\windows\\keep-alive.cjs`)}`;
  const options = { env: { ...env, NODE_OPTIONS }, cwd: root, stdio: ['ignore', output, output] };
  spawn('wine', [join(nodeHome, 'node.exe'), ...vitest], options).on('exit', (code, signal) => {
    clearInterval(timer);
    show();
    process.exitCode = code ?? 128 + constants.signals[signal];
  });
}

if (process.platform !== 'linux' || process.arch !== 'x64') {
  console.error('This runs Wine on Linux for x64. On Windows itself, use npm test.');
  process.exit(2);
}
mkdirSync(home, { recursive: true });
installNode();
installBindings();
createPrefix();
mountCheckout();
runVitest();
