import type { CallOptions } from '@hawser/core';
import {
  checkOptionNames,
  decodeTextFile,
  type Limits,
  limitsOf,
  nodeFs,
  operation,
  printable,
} from '@hawser/core/kit';
import type { Environment } from '@hawser/proxy';
import { parseGnomeSettings } from './gnome.js';
import { parseKdeSettings } from './kde.js';
import { parseMacSettings } from './macos.js';
import { type SystemSettings, settingsError } from './settings.js';
import { parseWindowsSettings, registryValues } from './windows.js';

/** The options of `readSystemProxy`. */
export interface ReadOptions extends CallOptions {
  /** In place of `process.env`. It says which desktop this is, and where its programs and files are. */
  env?: Environment;
}

const MAX_OUTPUT = 1024 * 1024;
// Only for callers that cannot wait otherwise.
const SYNC_TIMEOUT = 10_000;
const INTERNET_SETTINGS = String.raw`Microsoft\Windows\CurrentVersion\Internet Settings`;

type Command = [program: string, ...args: string[]];

interface Output {
  text: string;
  /** Set if the program could not be run or did not succeed. `code` is then its exit status, if it has one. */
  error?: (Error & { code?: string | number | null }) | null;
}

/** Yields the programs to run, so that one piece of code serves callers that wait and callers that block. */
type Reading = Generator<Command, SystemSettings | undefined, Output>;

/** The system's own copy goes before whatever has its name on the PATH, or in the current folder. */
const programAt = (path: string, name: string): string => (nodeFs().existsSync(path) ? path : name);

function failure(system: SystemSettings['system'], program: string, error: Error): Error {
  const reason = printable(error.message.trim().split('\n').at(-1) as string).slice(0, 200);
  return settingsError(system, `could not be read with ${program}: ${reason}.`, error);
}

function* windows(env: Environment): Reading {
  const reg = programAt(`${env.SystemRoot ?? env.SYSTEMROOT ?? 'C:\\Windows'}\\System32\\reg.exe`, 'reg');
  // A group policy can put the machine's settings in the place of each user's. Most machines lack its key.
  const policy = yield [reg, 'query', `HKLM\\Software\\Policies\\${INTERNET_SETTINGS}`];
  const root = Number(registryValues(policy.text).get('proxysettingsperuser')) === 0 ? 'HKLM' : 'HKCU';
  const { text, error } = yield [reg, 'query', `${root}\\Software\\${INTERNET_SETTINGS}`];
  if (!error) return parseWindowsSettings(text);
  // reg fails alike for a key that is missing and when it is forbidden to run. Its parent key tells them apart.
  if (!(yield [reg, 'query', `${root}\\Software`]).error) return undefined;
  throw failure('windows', 'reg', error);
}

function* macos(): Reading {
  const { text, error } = yield [programAt('/usr/sbin/scutil', 'scutil'), '--proxy'];
  if (error) throw failure('macos', 'scutil', error);
  return parseMacSettings(text);
}

function* gnome(): Reading {
  const { text, error } = yield ['gsettings', 'list-recursively', 'org.gnome.system.proxy'];
  if (!error) return parseGnomeSettings(text);
  if (error.code === 'ENOENT' || /No (?:such schema|schemas installed)/.test(error.message)) return undefined;
  throw failure('gnome', 'gsettings', error);
}

function kde(env: Environment): SystemSettings {
  const own = env.XDG_CONFIG_HOME || (env.HOME && `${env.HOME}/.config`);
  const folders = [...(env.XDG_CONFIG_DIRS || '/etc/xdg').split(':').reverse(), own].filter(Boolean);
  const texts = folders.map((folder) => {
    const path = `${folder}/kioslaverc`;
    try {
      const stats = nodeFs().statSync(path);
      if (stats.size > MAX_OUTPUT) throw new Error('it is over 1 MiB');
      return stats.isFile() ? decodeTextFile(nodeFs().readFileSync(path)) : '';
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT' || code === 'ENOTDIR') return '';
      throw settingsError('kde', `could not be read from ${printable(path)}: ${code ?? message}.`, error);
    }
  });
  return parseKdeSettings(texts.join('\n[]\n'), env);
}

function unlessEmpty(settings: SystemSettings | undefined): SystemSettings | undefined {
  return settings?.pacUrl || settings?.autoDetect || Object.keys(settings?.proxies ?? {}).length > 0
    ? settings
    : undefined;
}

function* reading(env: Environment): Reading {
  if (process.platform === 'win32') return unlessEmpty(yield* windows(env));
  if (process.platform === 'darwin') return unlessEmpty(yield* macos());
  const desktop = env.XDG_CURRENT_DESKTOP || (env.KDE_FULL_SESSION && 'KDE');
  if (desktop && /kde/i.test(desktop)) return unlessEmpty(kde(env));
  // With no desktop, as under ssh or cron, either may have been set up.
  return unlessEmpty(yield* gnome()) ?? (desktop ? undefined : unlessEmpty(kde(env)));
}

// The messages are in English so that they can be recognised.
const spawnOptions = (env: Environment) =>
  ({
    env: { ...env, LANGUAGE: 'en' },
    encoding: 'utf8',
    maxBuffer: MAX_OUTPUT,
    windowsHide: true,
    killSignal: 'SIGKILL',
  }) as const;

function run([program, ...args]: Command, env: Environment, limits: Limits): Promise<Output> {
  return operation(limits, 'proxy', 'settings of the system', (resolve) => {
    const { execFile } = process.getBuiltinModule('node:child_process');
    const child = execFile(program, args, spawnOptions(env), (error, text) => resolve({ text, error }));
    return (failed) => {
      if (!failed) return;
      child.kill('SIGKILL');
      for (const stream of child.stdio) stream?.destroy();
    };
  });
}

/**
 * The settings of Windows, macOS, GNOME or KDE, or `undefined` if they name no proxy and no script. It fetches
 * nothing, and takes no notice of `https_proxy` and its relatives. It throws `ERR_PROXY_SETTINGS` if it cannot tell.
 *
 * @example
 * console.log((await readSystemProxy({ timeout: 5000 }))?.pacUrl);
 */
export async function readSystemProxy(options: ReadOptions = {}): Promise<SystemSettings | undefined> {
  checkOptionNames(options, ['env', 'timeout', 'deadline', 'signal'], 'readSystemProxy');
  const { env = process.env } = options;
  const limits = limitsOf(options);
  const steps = reading(env);
  let step = steps.next();
  while (!step.done) step = steps.next(await run(step.value, env, limits));
  return step.value;
}

/** As `readSystemProxy`, for urllib's functions, which do not wait. */
export function readSystemProxySync(env: Environment): SystemSettings | undefined {
  const { spawnSync } = process.getBuiltinModule('node:child_process');
  const steps = reading(env);
  let step = steps.next();
  while (!step.done) {
    const [program, ...args] = step.value;
    const { stdout, stderr, status, error } = spawnSync(program, args, {
      ...spawnOptions(env),
      timeout: SYNC_TIMEOUT,
    });
    step = steps.next({ text: stdout ?? '', error: error ?? (status === 0 ? undefined : new Error(stderr)) });
  }
  return step.value;
}
