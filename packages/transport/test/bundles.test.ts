import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { repositoryRoot, socksProxy, tcpServer } from '@hawser/test-utils';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';

const PROGRAM = `
import { createTransport, publicOnly } from '@hawser/transport';
const [proxy, port] = process.argv.slice(2);
createTransport({ proxy })
  .route(new URL('http://127.0.0.1/'))
  .dial({ host: '127.0.0.1', port: Number(port) }, { timeout: 10000 })
  .then((socket) => socket.toArray())
  .then((chunks) => console.log(publicOnly('1.1.1.1'), publicOnly('10.0.0.1'), chunks.join(''), 'require' in globalThis));
`;

test.each([
  ['esm', 'program.mjs'],
  ['cjs', 'program.cjs'],
])('publicOnly and SOCKS work in an %s bundle that has no node_modules', async (format, name) => {
  const folder = mkdtempSync(join(tmpdir(), 'hawser-bundle-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const outfile = join(folder, name);
  const stdin = { contents: PROGRAM, resolveDir: repositoryRoot };
  await build({ stdin, outfile, format, bundle: true, platform: 'node', tsconfigRaw: {}, logLevel: 'error' });
  const target = await tcpServer((socket) => socket.end('hello'));
  const proxy = `socks5://127.0.0.1:${(await socksProxy()).port}`;
  const { stdout } = await promisify(execFile)(process.execPath, [outfile, proxy, String(target.port)]);
  expect(stdout).toBe('true false hello false\n');
});
