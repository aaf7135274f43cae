import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { buildOpener } from '@hawser/opener';
import {
  closeLater,
  drip,
  httpProxy,
  httpServer,
  run,
  runModule,
  scratchFolder,
  tcpServer,
} from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { BIN, CLEAN_ENV, hawser, hawserInTurn } from '../../packages/cli/test/hawser.js';

const site = () => httpServer((_request, response) => response.end('hello'));

test('socketPath and --unix-socket take a named pipe', async () => {
  const socketPath = `\\\\.\\pipe\\hawser-${randomUUID()}`;
  const server = http.createServer((request, response) => response.end(request.url)).listen(socketPath);
  closeLater(() => server.close());
  await once(server, 'listening');
  const opener = buildOpener({ socketPath });
  closeLater(() => opener.close());
  expect(await (await opener.open('http://localhost/a')).text()).toBe('/a');
  const paths = [socketPath, socketPath.replaceAll('\\', '/'), `${socketPath}-absent`];
  expect(
    await hawserInTurn(paths.map((path) => ({ args: ['--unix-socket', path, 'http://localhost/b'] }))),
  ).toMatchObject([{ code: 0, stdout: '/b' }, { code: 0, stdout: '/b' }, { code: 7 }]);
});

describe('a variable has its effect in any case', () => {
  test.each([[[]], [['--noproxy', 'other.test']], [['--proxy-system', '--noproxy', 'other.test']]])(
    'Http_Proxy, with the flags %j',
    async (flags: string[]) => {
      const [{ url }, proxy] = await Promise.all([site(), httpProxy()]);
      const env = { Http_Proxy: proxy.url, ...(flags.length > 0 && { No_Proxy: '*' }) };
      expect(await hawser([...flags, url], { env })).toMatchObject({ code: 0, stdout: 'hello' });
      expect(proxy.requests).toHaveLength(1);
    },
  );

  test('Hawser_Config and Node_Options, under hawser run', async () => {
    const { port } = await site();
    const cwd = scratchFolder();
    writeFileSync(
      join(cwd, 'policy.json'),
      JSON.stringify({ dns: { hosts: { 'a.localhost': '127.0.0.1' } } }),
    );
    const program = `fetch('http://a.localhost:${port}').then((r) => r.text()).then((text) =>
      console.log(text, http.maxHeaderSize, process.env.HAWSER_CONFIG))`;
    const Node_Options = `${process.env.NODE_OPTIONS ?? ''} --max-http-header-size=12345`;
    const env = { Hawser_Config: 'policy.json', Node_Options };
    vi.stubEnv('NODE_OPTIONS', undefined);
    closeLater(() => vi.unstubAllEnvs());
    const result = await hawser(['run', '--', process.execPath, '-e', program], { cwd, env });
    expect(result).toMatchObject({ code: 0, stdout: 'hello 12345 undefined\n' });
  });
});

describe('hawser run', () => {
  async function project() {
    const [{ url }, proxy] = await Promise.all([site(), httpProxy()]);
    const cwd = scratchFolder();
    const program = `console.log(await (await fetch('${url}')).text(), JSON.stringify(process.argv.slice(2)));
      process.exitCode = 3;`;
    writeFileSync(join(cwd, 'app.mjs'), program);
    return { cwd, proxy };
  }

  test('starts a .cmd file, and passes arguments, the policy and the exit code', async () => {
    const { cwd, proxy } = await project();
    writeFileSync(join(cwd, 'app.cmd'), `@"${process.execPath}" "%~dp0app.mjs" %*\r\n`);
    const result = await hawser(['run', '-x', proxy.url, '--', 'app', 'a b', 'c'], { cwd });
    expect(result).toMatchObject({ code: 3, stdout: 'hello ["a b","c"]\n' });
    expect(proxy.requests).toHaveLength(1);
  });

  test('starts npm, whose script gets the policy', { timeout: 120_000 }, async () => {
    const { cwd, proxy } = await project();
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ scripts: { app: 'node app.mjs' } }));
    const npm = ['npm', 'run', '--silent', '--no-update-notifier', '--offline', 'app'];
    const result = await hawser(['run', '-x', proxy.url, '--', ...npm], { cwd, limit: 100_000 });
    // Wine's cmd also echoes the comment that npm.cmd starts with.
    expect(result).toMatchObject({ code: 3, stdout: expect.stringMatching(/^hello \[\]$/m) });
    expect(proxy.requests).toHaveLength(1);
  });

  test('gives 127 for a command that is not there', async () => {
    const { code, stderr } = await hawser(['run', '--', 'no-such-command']);
    expect([code, stderr]).toEqual([127, expect.stringContaining('Could not find the command')]);
  });

  test('register does the same with no command', async () => {
    const { cwd, proxy } = await project();
    const args = ['--import', '@hawser/global/register', join(cwd, 'app.mjs')];
    const result = await run(process.execPath, args, { env: { ...CLEAN_ENV, Http_Proxy: proxy.url } });
    expect(result).toMatchObject({ code: 3, stdout: 'hello []\n' });
    expect(proxy.requests).toHaveLength(1);
  });
});

test('a closed pipe is exit 23, in one line', async () => {
  const { url } = await httpServer((_request, response) => drip(response, 'x'.repeat(10_000)));
  const child = spawn(process.execPath, [BIN, '-sS', url]);
  closeLater(() => child.kill());
  child.stdout.once('data', () => child.stdout.destroy());
  const [stderr, [code]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
  expect([code, stderr.join('')]).toEqual([23, expect.stringMatching(/^hawser: \(23\) .*\n$/)]);
});

// One process cannot send Ctrl+C to another, so the event is raised from inside.
test.each([
  ['SIGINT', 130],
  ['SIGBREAK', 149],
])('after %s, hawser cert leaves the old report and exits with %i', async (signal, code) => {
  const silent = await tcpServer();
  const report = join(scratchFolder(), 'report');
  writeFileSync(report, 'old');
  const result = await runModule(`
    import { main } from '@hawser/cli';
    setInterval(() => process.emit('${signal}', '${signal}'), 100).unref();
    await main(${JSON.stringify(['cert', '-o', report, silent.address])});`);
  expect([result.code, readFileSync(report, 'utf8')]).toEqual([code, 'old']);
});
