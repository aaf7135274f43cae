import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { install, type ServerName, SYSTEM_PATH } from './packages.js';
import { accepts, freePorts } from './ports.js';

/** Contents by relative path. A path that ends in a slash is an empty folder. */
export type Files = Record<string, string | Uint8Array>;

/** Addresses by name. */
export type Hosts = Record<string, string>;

export interface Server<Port extends string> {
  ports: Record<Port, number>;
  /** Holds its configuration and its files, until it stops. */
  folder: string;
  /** Ends its processes and removes its folder. That also happens when this process ends, in any way. */
  stop(): Promise<void>;
}

export interface Recipe<Port extends string> {
  name: ServerName;
  ports: readonly Port[];
  /** With `localhost`, the only names that it can resolve. They are in the file `hosts` in its folder. */
  hosts?: Hosts;
  /** What it prints once it serves, if it turns clients away for a while after its ports have opened. */
  ready?: string;
  /** The command must stay in the foreground. It runs in the folder. */
  configure(folder: string, ports: Record<Port, number>): { files: Files; command: string[] };
}

const START_LIMIT = 30_000;
const ATTEMPTS = 3;
const LOG_TAIL = 4000;
const NOBODY = 65534;

// The end of standard input is the order to stop, so it is given even if this process is killed outright.
// The server leads a process group of its own, since Apache signals its whole group.
// The shell reports a server's death by signal, perhaps to a pipe that nobody reads any more.
const KEEPER = `
folder=$1; shift
exec 3<&0
setsid "$@" </dev/null 3<&- &
server=$!
trap '' PIPE
{ read -r _ <&3; kill -TERM $server; sleep 5; kill -KILL -$server; } >/dev/null 2>&1 &
wait $server
kill -KILL -$server 2>/dev/null
rm -rf "$folder"
kill -KILL 0
`;

/** Installs a server if need be, starts it, and waits until all its ports accept connections. */
export async function launch<Port extends string>(recipe: Recipe<Port>): Promise<Server<Port>> {
  install([recipe.name]);
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(recipe, await freePorts(recipe.ports));
    } catch (error) {
      // Another program can take a port between our choice of it and the server's bind.
      if (attempt === ATTEMPTS || !/already in use|could not bind/i.test(String(error))) throw error;
    }
  }
}

async function start<Port extends string>(
  recipe: Recipe<Port>,
  ports: Record<Port, number>,
): Promise<Server<Port>> {
  const owner = process.getuid?.() === 0 ? NOBODY : undefined;
  const { folder, command } = prepare(recipe, ports, owner);
  // nss_wrapper answers every look-up from one file. Should a call get past it, glibc makes no attempt.
  const confined = ['env', 'LD_PRELOAD=libnss_wrapper.so', `NSS_WRAPPER_HOSTS=${folder}/hosts`, ...command];
  const keeper = spawn('/bin/sh', ['-c', KEEPER, 'keeper', folder, ...confined], {
    cwd: folder,
    env: { PATH: SYSTEM_PATH, TMPDIR: folder, RES_OPTIONS: 'attempts:0' },
    uid: owner,
    gid: owner,
    detached: true,
  });
  let log = '';
  let running = true;
  const record = (text: unknown): void => {
    log = `${log}${text}`.slice(-LOG_TAIL);
  };
  keeper.stdout.on('data', record);
  keeper.stderr.on('data', record);
  const ended = once(keeper, 'close')
    .catch(record)
    .finally(() => {
      running = false;
    });
  const stop = async (): Promise<void> => {
    keeper.stdin.destroy();
    await ended;
    rmSync(folder, { recursive: true, force: true });
  };

  const limit = performance.now() + START_LIMIT;
  for (const port of Object.values<number>(ports)) {
    while (!log.includes(recipe.ready ?? '') || !(await accepts(port)) || !running) {
      if (!running || performance.now() > limit) {
        const fault = running ? `did not listen within ${START_LIMIT / 1000} s` : 'ended as it started';
        await stop();
        throw new Error(`${recipe.name} ${fault}. It said:\n${log}`);
      }
      await setTimeout(25);
    }
  }
  return { ports, folder, stop };
}

function prepare<Port extends string>(
  recipe: Recipe<Port>,
  ports: Record<Port, number>,
  owner: number | undefined,
): { folder: string; command: string[] } {
  if (!/^\/[\w./-]*$/.test(tmpdir())) {
    throw new Error(`Not every server can quote a path like "${tmpdir()}". Set TMPDIR to a plain one.`);
  }
  const folder = mkdtempSync(join(tmpdir(), `hawser-${recipe.name}-`));
  try {
    const { files, command } = recipe.configure(folder, ports);
    const hosts = hostsFile({ localhost: '127.0.0.1', [hostname()]: '127.0.0.1', ...recipe.hosts });
    for (const [name, contents] of Object.entries({ ...files, hosts })) {
      const path = join(folder, name);
      mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
      if (!name.endsWith('/')) writeFileSync(path, contents);
    }
    if (owner !== undefined) {
      const entries = readdirSync(folder, { recursive: true, encoding: 'utf8' });
      for (const name of [...entries, '.']) chownSync(join(folder, name), owner, owner);
    }
    return { folder, command };
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    throw error;
  }
}

/** One line an address: nss_wrapper gives a result for each line, and Apache would bind them all. */
function hostsFile(hosts: Hosts): string {
  const lines = new Map<string, string>();
  for (const [name, address] of Object.entries(hosts)) {
    lines.set(address, `${lines.get(address) ?? address} ${name}`);
  }
  return `${[...lines.values()].join('\n')}\n`;
}

/** The same files, inside `folder`, which exists even if there are none. */
export function under(folder: string, files: Files = {}): Files {
  const moved = Object.entries(files).map(([name, contents]) => [`${folder}/${name}`, contents]);
  return { [`${folder}/`]: '', ...Object.fromEntries(moved) };
}
