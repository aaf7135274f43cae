// Sets up Wine and Node for Windows, and runs a program there.
import { spawn, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

// The first line of Node that can read the Windows certificate store.
const NODE = '22';
// The parts of vitest and esbuild that are compiled for each system.
const BINDINGS = ['@rolldown/binding-win32-x64-msvc', '@esbuild/win32-x64'];

const root = resolve(fileURLToPath(new URL('../..', import.meta.url)));
// Not inside the checkout: a Wine prefix has links to /, which a tool that walks the tree would follow.
export const home = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'hawser-windows');
const [prefix, nodeHome] = [join(home, 'prefix'), join(home, `node-${NODE}`)];
export const checkout = `H:\\${basename(root)}`;
export const onDriveZ = (path) => `Z:${path.replaceAll('/', '\\')}`;

const env = {
  ...process.env,
  // These hold Unix paths.
  CURL_CA_BUNDLE: undefined,
  NODE_EXTRA_CA_CERTS: undefined,
  SSL_CERT_DIR: undefined,
  SSL_CERT_FILE: undefined,
  WINEPREFIX: prefix,
  WINEDEBUG: '-all',
  // Or Wine offers to download Mono and Gecko.
  WINEDLLOVERRIDES: 'mscoree,mshtml=',
  WINEPATH: onDriveZ(nodeHome),
  NODE_PATH: onDriveZ(join(home, 'node_modules')),
  // Tells the tests that the registry is theirs to change, and that Wine's gaps apply. It also marks this run's processes.
  HAWSER_TEST_WINE: randomUUID(),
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
  step('wineserver', ['--wait'], `Remove ${prefix}, and try again.`);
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

/** Installs what is missing. All of it is kept for the next run. */
export function prepare() {
  mkdirSync(home, { recursive: true });
  installNode();
  installBindings();
  createPrefix();
}

/** Ends the processes that this run has started. They would outlive a crash of Wine's server. */
function endOwnProcesses() {
  for (const id of readdirSync('/proc').filter(Number)) {
    try {
      const isOwn = readFileSync(`/proc/${id}/environ`, 'latin1').includes(env.HAWSER_TEST_WINE);
      if (isOwn) process.kill(Number(id), 'SIGKILL');
    } catch {
      // It has ended, or is another user's.
    }
  }
}

/** Runs Node in the checkout, and gives its exit code, or `'crashed'` if Wine's server died under it. */
export async function runNode(args, variables) {
  step('wineserver', ['--persistent'], `Another run may be using ${prefix}. Wait for it to end.`);
  process.on('exit', endOwnProcesses);
  mountCheckout();
  // Node under Wine cannot write to a Unix pipe, so it writes to a file, which is shown as it grows.
  const log = join(home, 'output.log');
  const [output, input] = [openSync(log, 'w'), openSync(log, 'r')];
  const show = () => process.stdout.write(readFileSync(input));
  const timer = setInterval(show, 500);
  const NODE_OPTIONS = `--require ${JSON.stringify(`${checkout}\\test\\windows\\keep-alive.cjs`)}`;
  const options = {
    env: { ...env, ...variables, NODE_OPTIONS },
    cwd: root,
    stdio: ['ignore', output, output],
  };
  const serverEnded = once(spawn('wineserver', ['--wait'], { env, stdio: 'ignore' }), 'exit');
  const node = spawn('wine', [join(nodeHome, 'node.exe'), ...args], options);
  const outcome = await Promise.race([
    once(node, 'exit').then(([code]) => code ?? 1),
    serverEnded.then(() => 'crashed'),
  ]);
  clearInterval(timer);
  show();
  endOwnProcesses();
  process.off('exit', endOwnProcesses);
  await serverEnded;
  return outcome;
}
