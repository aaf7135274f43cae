// register, `hawser run`, workers and child processes. Each case starts real processes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Authority, httpProxy, httpServer, repositoryRoot, run, scratchFolder } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { requireSoftware } from '../software.js';

const root = await Authority.root();
const identity = await root.issue({ names: ['api.test', 'other.test'] });
const hosts = { 'api.test': '127.0.0.1', 'other.test': '127.0.0.1' };
const HAWSER = join(repositoryRoot, 'entries/hawser.js');
const FAMILY = join(repositoryRoot, 'interop/programs/family.js');
const HELD = 'hello ERR_ADDRESS_NOT_ALLOWED';

// Node parses these roots at every start.
const node = (args: string[], env = {}) =>
  run(process.execPath, args, { env: { NODE_EXTRA_CA_CERTS: undefined, ...env }, limit: 60_000 });

function saved(name: string, contents: string, folder = scratchFolder()) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

async function scene() {
  const site = await httpServer((_request, response) => response.end('hello'), { tls: identity });
  const proxy = await httpProxy({ hosts, credentials: { username: 'ann', password: 'secret' } });
  const urls = Object.keys(hosts).map((host) => `https://${host}:${site.port}/`);
  const policy = { proxy: `ann:secret@${proxy.address}`, allow: ['api.test'], tls: { extraCa: root.pem } };
  return { site, proxy, urls, policy };
}

/** Runs programs/family.js, and gives what each relative saw. */
async function family(start: string[], relatives: string, urls: string[], env = {}) {
  const { code, stdout, stderr } = await node([...start, FAMILY, relatives, ...urls], env);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout.trim().split('\n');
}

test('every kind of worker and child gets the policy', { timeout: 60_000 }, async () => {
  const { proxy, urls, policy } = await scene();
  const relatives = [
    'worker',
    'bareWorker',
    'evalWorker',
    'bareFork',
    'bareSpawnSync',
    'shell',
    'grandchild',
  ];
  const HAWSER_CONFIG = saved('policy.json', JSON.stringify(policy));
  const start = ['--max-old-space-size=500', '--import', 'hawser/register'];
  expect(await family(start, relatives.join(), urls, { HAWSER_CONFIG })).toEqual(relatives.map(() => HELD));
  expect(proxy.requests.map(({ host }) => host)).toEqual(relatives.map(() => 'api.test'));
});

describe('install', () => {
  const installing = (source: string) => [
    '--require',
    saved(
      'setup.cjs',
      `const { install } = require(${JSON.stringify(join(repositoryRoot, 'entries/global.cjs'))}); if (require('node:worker_threads').isMainThread) { ${source} }`,
    ),
  ];

  test("hands down roots too long for a variable, and the environment's proxy", async () => {
    const { urls, policy } = await scene();
    const options = JSON.stringify({
      allow: policy.allow,
      tls: { extraCa: root.pem.concat('\n').repeat(100) },
    });
    const seen = await family(installing(`install(${options})`), 'bareWorker,bareFork', urls, {
      https_proxy: policy.proxy,
    });
    expect(seen).toEqual([HELD, HELD]);
  });

  test('has a child connect to nothing if the policy holds a function', async () => {
    const { site, urls } = await scene();
    const start = installing(`install({ dns: { hosts: ${JSON.stringify(hosts)} }, allow: () => true })`);
    const refused = 'ERR_POLICY_NOT_INHERITED ERR_POLICY_NOT_INHERITED';
    expect(await family(start, 'bareWorker,bareFork', urls)).toEqual([refused, refused]);
    expect(site.accepted).toBe(0);
  });

  test('hands nothing down after uninstall', async () => {
    const { site } = await scene();
    const start = installing('install({ allow: [] }).uninstall()');
    const untrusted = 'UNABLE_TO_VERIFY_LEAF_SIGNATURE';
    expect(await family(start, 'worker,shell', [`https://${site.address}/`])).toEqual([untrusted, untrusted]);
  });

  test('under allow, stops a worker that it could not reach', async () => {
    const { stdout } = await node([
      '-e',
      `const { Worker } = require('node:worker_threads');
      require('hawser/global').install({ allow: [] });
      new Worker('console.log("ran")', { eval: true }).on('error', (error) => console.log(error.code));`,
    ]);
    expect(stdout).toBe('ERR_POLICY_NOT_INHERITED\n');
  });
});

describe.each([
  ['--import', '@hawser/global/register'],
  ['--require', 'hawser/register'],
])('%s %s', (...start) => {
  test('installs the file, whose PEM may be another file', async () => {
    const { urls, policy } = await scene();
    const folder = scratchFolder();
    saved('root.pem', root.pem, folder);
    const HAWSER_CONFIG = saved(
      'policy.json',
      JSON.stringify({ ...policy, tls: { extraCa: { file: 'root.pem' } } }),
      folder,
    );
    expect(await family(start, 'self', urls, { HAWSER_CONFIG })).toEqual([HELD]);
  });

  test('stops before the first line for a bad file', async () => {
    const HAWSER_CONFIG = saved('policy.json', '{"timout": 5}');
    const result = await node([...start, '-e', 'console.log("ran")'], { HAWSER_CONFIG });
    expect(result).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringMatching(/^hawser: Bad policy file .*"timout".*\n$/),
    });
  });

  test('exports nothing, and is quiet with no file', async () => {
    const result = await node([...start, '-p', `Object.keys(require('${start[1]}')).length`]);
    expect(result).toMatchObject({ code: 0, stdout: '0\n', stderr: '' });
  });
});

describe('a proxy that is found', () => {
  const pacFor = ({ address }) =>
    `function FindProxyForURL(url, host) { return host == "api.test" ? "PROXY ${address}" : "DIRECT"; }`;

  async function expectHeld(start: (proxy: { address: string }) => Promise<[args: string[], env?: object]>) {
    const [{ urls }, proxy] = [await scene(), await httpProxy({ hosts })];
    const [args, env] = await start(proxy);
    expect(await family(args, 'self,bareWorker,bareFork', urls, env)).toEqual([HELD, HELD, HELD]);
    expect(proxy.requests.map(({ host }) => host)).toEqual(['api.test', 'api.test', 'api.test']);
  }

  const running = (...flags: string[]) => [
    HAWSER,
    'run',
    '--allow',
    'api.test',
    '--extra-cacert',
    saved('root.pem', root.pem),
    ...flags,
    process.execPath,
  ];

  test('a PAC file beside the policy file', () =>
    expectHeld(async (proxy) => {
      const folder = scratchFolder();
      saved('proxy.pac', pacFor(proxy), folder);
      const policy = { proxy: { pac: 'proxy.pac' }, allow: ['api.test'], tls: { extraCa: root.pem } };
      return [
        ['--import', 'hawser/register'],
        { HAWSER_CONFIG: saved('policy.json', JSON.stringify(policy), folder) },
      ];
    }));

  test('--proxy-pac with a URL, whose server needs no rule', () =>
    expectHeld(async (proxy) => {
      const { url } = await httpServer((_request, response) => response.end(pacFor(proxy)));
      return [running('--proxy-pac', url)];
    }));

  test('--proxy-system', () =>
    expectHeld(async ({ address }) => [running('--proxy-system'), { https_proxy: address }]));
});

test('a request that nock lets through is proxied', async () => {
  const { urls, policy } = await scene();
  const mocks = saved(
    'mocks.cjs',
    `require(${JSON.stringify(requireSoftware.resolve('nock'))})('https://mocked.test')`,
  );
  const env = { HAWSER_CONFIG: saved('policy.json', JSON.stringify(policy)) };
  expect(await family(['--require', 'hawser/register', '--require', mocks], 'self', urls, env)).toEqual([
    HELD,
  ]);
});

describe('hawser run', () => {
  test('puts its flags on top of HAWSER_CONFIG', async () => {
    const { urls, proxy } = await scene();
    const HAWSER_CONFIG = saved(
      'policy.json',
      JSON.stringify({ proxy: 'unused.test:1', allow: ['api.test'] }),
    );
    const flags = [
      '-x',
      proxy.address,
      '-U',
      'ann:secret',
      '--allow',
      '*.test',
      '--extra-cacert',
      saved('root.pem', root.pem),
    ];
    const start = [HAWSER, 'run', ...flags, '--', process.execPath];
    expect(await family(start, 'self,bareFork', urls, { HAWSER_CONFIG })).toEqual([HELD, HELD]);
  });

  test('takes --resolve and -m', async () => {
    const { port } = await httpServer(() => {});
    const start = [HAWSER, 'run', '--resolve', `api.test:${port}:127.0.0.1`, '-m', '0.3', process.execPath];
    expect(await family(start, 'self', [`http://api.test:${port}/`])).toEqual(['ETIMEDOUT']);
  });

  test('passes on the arguments, the input and the exit code', async () => {
    const program =
      'console.log(process.argv.slice(1).join("|"), fs.readFileSync(0, "utf8")); process.exit(42)';
    const args = [HAWSER, 'run', '--', process.execPath, '-e', program, '--', '-k', 'a "b" $c', '--', ''];
    expect(await run(process.execPath, args, { input: 'typed' })).toMatchObject({
      code: 42,
      stdout: '-k|a "b" $c|--| typed\n',
    });
  });

  test.skipIf(process.platform === 'win32').each([
    ['SIGTERM', 'process.on("SIGTERM", () => process.exit(9));', 9],
    ['SIGINT', '', 130],
  ] as const)('passes on %s', async (signal, handler, code) => {
    const program = `${handler} console.log("ready"); setTimeout(() => {}, 15000)`;
    const child = spawn(process.execPath, [HAWSER, 'run', '--', process.execPath, '-e', program]);
    await once(child.stdout, 'data');
    child.kill(signal);
    expect(await once(child, 'close')).toEqual([code, null]);
  });

  test.each([
    [['-k', 'node'], 2, '-k cannot go with run'],
    [['--proxy-insecure', 'node'], 2, '--proxy-insecure cannot'],
    [['--allow', 'https://api.test', 'node'], 2, '--allow'],
    [['--allow', 'api.test'], 2, 'Name a command'],
    [['no-such-command'], 127, 'Could not find'],
  ])('refuses %j', async (args, code, message) => {
    expect(await node([HAWSER, 'run', ...args])).toMatchObject({
      code,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});
