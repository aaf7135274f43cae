// What the tests share: the running servers, and short ways to reach and to question them.
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildOpener, type OpenerDirector, type OpenerOptions, type Response } from '@hawser/opener';
import { closeLater, leakCheck, type RunResult, run, scratchFolder } from '@hawser/test-utils';
import { beforeEach, expect, inject } from 'vitest';
import { FILES } from '../files.js';

export const fleet = inject('fleet');
const { nginx, squid, stunnel, tinyproxy, dante, microsocks, unbound, users } = fleet;

export const nameserver = `127.0.0.1:${unbound.dns}`;

/** The transport's options that lead to the servers. */
export const network = { dns: { servers: [nameserver] }, tls: { extraCa: fleet.root } };

export const origins = {
  http: `http://good.lab.test:${nginx.http}`,
  https: `https://good.lab.test:${nginx.https}`,
  h2: `https://good.lab.test:${nginx.h2}`,
};

export const SCHEMES = ['http', 'https'] as const;

const carol = (password: string) => `carol:${encodeURIComponent(password)}`;

/** Proxy URLs, with the right password unless another is given. */
export const proxies = {
  squid: `http://127.0.0.1:${squid.open}`,
  squidStock: `http://127.0.0.1:${squid.stock}`,
  squidBasic: (password = users.carol) => `http://${carol(password)}@127.0.0.1:${squid.basic}`,
  squidDigest: (password = users.carol) => `http://${carol(password)}@127.0.0.1:${squid.digest}`,
  stunnel: (password = users.carol) => ({
    url: `https://${carol(password)}@proxy.lab.test:${stunnel.tls}`,
    tls: { ca: fleet.proxyRoot },
  }),
  tinyproxy: (password = users.bob) => `http://bob:${password}@127.0.0.1:${tinyproxy.proxy}`,
  dante: (scheme = 'socks5') => `${scheme}://127.0.0.1:${dante.proxy}`,
  microsocks: (scheme = 'socks5', password = users.carol) =>
    `${scheme}://${carol(password)}@127.0.0.1:${microsocks.proxy}`,
};

// Every test ends with no socket or timer left, once what it opened has been closed.
beforeEach(() => closeLater(leakCheck()));

/** An opener that can reach the servers, and is closed after the test. */
export function opener(options: OpenerOptions = {}): OpenerDirector {
  const built = buildOpener({ ...network, timeout: 15_000, ...options });
  closeLater(() => built.close());
  return built;
}

/** Runs the built command. */
export function bareHawser(...args: string[]): Promise<RunResult> {
  return run(process.execPath, ['entries/hawser.js', ...args]);
}

/** Runs a transfer with the flags that lead to the servers. */
export function hawser(...args: string[]): Promise<RunResult> {
  return bareHawser('-sS', '--dns-servers', nameserver, '--cacert', saved(fleet.root), ...args);
}

/** The path of a file with these contents, which is removed after the test. */
export function saved(contents: string | Uint8Array): string {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, contents);
  return path;
}

/** Compares by length and hash, so that a failure does not print megabytes. */
export function expectBytes(actual: Uint8Array, name: keyof typeof FILES): void {
  const summary = (bytes: Uint8Array) =>
    `${bytes.length} ${createHash('sha256').update(bytes).digest('hex')}`;
  expect(summary(actual)).toBe(summary(FILES[name]));
}

export async function expectBody(pending: Promise<Response>, name: keyof typeof FILES): Promise<Response> {
  const response = await pending;
  expectBytes(await response.bytes(), name);
  return response;
}

export function expectOutput(result: RunResult, name: keyof typeof FILES): void {
  expect({ code: result.code, stderr: result.stderr }).toEqual({ code: 0, stderr: '' });
  expectBytes(result.bytes, name);
}

export function fileOf(server: { folder: string }, path: string): Buffer {
  return readFileSync(join(server.folder, path));
}

/** The lines of a server's log that hold `mark`. A server may write one after it has answered, so poll. */
export function logged(server: { folder: string }, log: string, mark: string): string[] {
  return String(fileOf(server, log))
    .split('\n')
    .filter((line) => line.includes(mark));
}
