import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

/** The Debian packages behind each server. */
export const PACKAGES = {
  apache: ['apache2-bin'],
  dante: ['dante-server'],
  dovecot: ['dovecot-managesieved'],
  gophernicus: ['gophernicus', 'socat'],
  gssApache: ['apache2-bin', 'libapache2-mod-auth-gssapi', 'gss-ntlmssp'],
  gssPython: ['python3-gssapi', 'gss-ntlmssp'],
  gssSquid: ['squid', 'winbind'],
  kdc: ['krb5-kdc', 'krb5-admin-server', 'krb5-user'],
  kerberosAddon: ['g++', 'make', 'python3', 'libkrb5-dev'],
  mariadb: ['mariadb-server-core'],
  microsocks: ['microsocks', 'python3-seccomp'],
  nginx: ['nginx'],
  pacparser: ['libpacparser1'],
  prometheus: ['prometheus'],
  prosody: ['prosody'],
  slapd: ['slapd'],
  postgres: ['postgresql'],
  redis: ['redis-server'],
  squid: ['squid'],
  stunnel: ['stunnel4'],
  tinyproxy: ['tinyproxy-bin'],
  unbound: ['unbound'],
  vsftpd: ['vsftpd'],
} as const;

export type ServerName = keyof typeof PACKAGES;

const ALWAYS = ['libnss-wrapper', 'openssl'];

// Maintainer scripts start and enable services only through these (Debian Policy §9.3.3 and §11.2).
const SERVICE_TOOLS = [
  'deb-systemd-helper',
  'deb-systemd-invoke',
  'invoke-rc.d',
  'update-inetd',
  'update-rc.d',
];

function missingOf(packages: string[]): string[] {
  const { error, stdout } = spawnSync('dpkg-query', ['--show', '-f', STATUS_FORMAT, ...packages], {
    encoding: 'utf8',
  });
  if (error !== undefined) {
    throw new Error(
      `The servers come from Debian's packages (${packages.join(', ')}), and this system has no apt. ` +
        'Run this on Debian or Ubuntu, or in a container of either.',
    );
  }
  const lines = stdout.split('\n');
  return packages.filter((name) => !lines.includes(`${name} installed`));
}

// biome-ignore lint/suspicious/noTemplateCurlyInString: these placeholders are dpkg-query's.
const STATUS_FORMAT = '${Package} ${db:Status-Status}\n';

function aptGet(args: string[]): void {
  const command = ['env', 'DEBIAN_FRONTEND=noninteractive', `PATH=${SYSTEM_PATH}`, 'apt-get', '-qq', ...args];
  if (process.getuid?.() !== 0) command.unshift('sudo');
  spawnSync(command[0] as string, command.slice(1), { stdio: ['ignore', 2, 2] });
}

/** Installs whatever these servers need and the system lacks. No service is started or enabled. */
export function install(servers: readonly ServerName[]): void {
  const missing = missingOf([...ALWAYS, ...servers.flatMap((name) => PACKAGES[name])]);
  if (missing.length === 0) return;
  process.stderr.write(`Installing ${missing.join(', ')} with apt-get.\n`);
  const standIns = mkdtempSync(join(tmpdir(), 'hawser-apt-'));
  try {
    for (const tool of SERVICE_TOOLS) writeFileSync(join(standIns, tool), '#!/bin/sh\n', { mode: 0o755 });
    // An update may fail for one source alone, or because another run holds its lock. The outcome decides.
    aptGet(['update']);
    aptGet([
      ...['-o', `DPkg::Path=${standIns}:${SYSTEM_PATH}`, '-o', 'DPkg::Lock::Timeout=300'],
      ...['install', '--yes', '--no-remove', '--no-install-recommends', ...missing],
    ]);
  } finally {
    rmSync(standIns, { recursive: true });
  }
  const left = missingOf(missing);
  if (left.length > 0) {
    throw new Error(
      `Could not install ${left.join(', ')}. That takes root or sudo, and a package mirror. ` +
        `Ask for: apt-get install --no-install-recommends ${left.join(' ')}`,
    );
  }
}
