import { copyFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pacProxy } from '@hawser/autoproxy';
import { systemResolver } from '@hawser/core';
import {
  closedPort,
  dnsServer,
  httpProxy,
  httpServer,
  repositoryRoot,
  run,
  scratchFolder,
  selfSigned,
} from '@hawser/test-utils';
import { build } from 'esbuild';
import { expect, test } from 'vitest';

const script = (body: string): string => `function FindProxyForURL(url, host) { ${body} }`;

function saved(name: string, text: string, folder = scratchFolder()): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const hawser = (args: string[], env = {}) =>
  run(process.execPath, [join(repositoryRoot, 'entries/hawser.js'), ...args], { env, limit: 60_000 });

/** Calls of a function with every combination of these arguments. */
function calls(name: string, ...choices: unknown[][]): string[] {
  const lists = choices.reduce<unknown[][]>(
    (heads, each) => heads.flatMap((head) => each.map((one) => [...head, one])),
    [[]],
  );
  return lists.map((list) => `${name}(${JSON.stringify(list).slice(1, -1)})`);
}

test('the functions agree with pacparser', async () => {
  const hosts = ['www', 'www.a.test', 'a.test', 'xa.test', 'WWW.A.TEST', '10.1.2.3', ''];
  const addresses = ['10.1.2.3', '192.168.0.255', '127.0.0.1', 'localhost', '300.1.1.1'];
  const [days, months, hours] = [
    ['SUN', 'WED', 'SAT', 'BAD'],
    ['JAN', 'JUL', 'DEC'],
    [0, 9, 18, 23],
  ];
  // pacparser follows older browsers, in which no range goes round the end of a week, a year or a day.
  const ranges = (name: string, ends: unknown[][]) =>
    ends.flatMap((from, at) =>
      ends.slice(at).map((to) => calls(name, ...[...from, ...to].map((each) => [each]))[0]),
    );
  const cases = [
    ...['isPlainHostName', 'dnsDomainLevels'].flatMap((name) => calls(name, hosts)),
    ...calls('dnsDomainIs', hosts, ['.a.test', 'a.test', '']),
    ...calls('localHostOrDomainIs', hosts, ['www.a.test', 'www']),
    ...calls('shExpMatch', hosts, ['*', '*.a.test', '?.test', 'www*', '10.[0-9].*', '(www|xa).*', '']),
    ...calls(
      'isInNet',
      addresses,
      ['10.0.0.0', '127.0.0.1', '192.168.0.0'],
      ['255.0.0.0', '255.255.255.128', '0.0.0.0'],
    ),
    ...['dnsResolve', 'isResolvable'].flatMap((name) => calls(name, addresses.slice(0, 4))),
    ...calls('convert_addr', addresses.slice(0, 3)),
    ...calls(
      'isInNetEx',
      ['10.1.2.3', '2001:db8::1'],
      ['10.0.0.0/8', '10.1.2.4/32', '2001:db8::/32', '2001:db9::/32'],
    ),
    ...calls('weekdayRange', days),
    ...calls('weekdayRange', days, ['GMT']),
    ...calls('dateRange', [...months, 1, 24, new Date().getFullYear()]),
    ...calls('timeRange', hours),
    ...calls('timeRange', hours, hours, ['GMT']),
    ...ranges(
      'weekdayRange',
      days.map((day) => [day]),
    ),
    ...ranges(
      'dateRange',
      months.map((month) => [month]),
    ),
    ...ranges('dateRange', [[1], [15], [28]]),
    ...ranges('dateRange', [
      [1, 'JAN'],
      [15, 'JUL'],
      [31, 'DEC'],
    ]),
    ...ranges('dateRange', [
      [1, 'JAN', 1999],
      [15, 'JUL', 2020],
      [31, 'DEC', 2200],
    ]),
    ...ranges(
      'timeRange',
      hours.map((hour) => [hour, 30]),
    ),
    ...ranges(
      'timeRange',
      hours.map((hour) => [hour, 30, 15]),
    ),
  ];
  const all = `var cases = [${cases.map((each) => `function () { return ${each} }`)}];`;
  const theirs = async () => {
    const file = saved(
      'a.pac',
      all + script('return cases.map(function (f) { return String(f()) }).join(" ")'),
    );
    return (await run('pactester', ['-p', file, '-u', 'http://a.test/'])).stdout.trim().split(' ');
  };
  const proxy = pacProxy(all + script('return "PROXY v" + cases[host.slice(1)]() + ".x:1"'));
  const before = await theirs();
  const ours = [];
  for (const at of cases.keys()) {
    const { anyOf } = await proxy(new URL(`http://n${at}/`), { resolver: systemResolver } as never);
    ours.push(/\/\/v(.*)\.x:1/.exec(anyOf[0].url)[1]);
  }
  const after = await theirs();
  expect(before).toHaveLength(cases.length);
  // The clock may have passed the end of a range meanwhile.
  expect(cases.filter((_, at) => ours[at] !== before[at] && ours[at] !== after[at])).toEqual([]);
});

async function office() {
  const identity = await selfSigned({ names: ['site.test'] });
  const answer = (_, response) => response.end('hello');
  const [plain, secure] = [await httpServer(answer), await httpServer(answer, { tls: identity })];
  const credentials = { username: 'ann', password: 'p:w' };
  const proxy = await httpProxy({ credentials, hosts: { 'site.test': '127.0.0.1' } });
  const text = script(`return "PROXY 127.0.0.1:${await closedPort()}; PROXY 127.0.0.1:${proxy.port}"`);
  const config = await httpServer((_, response) => response.end(text));
  const flags = ['-U', 'ann:p:w', '--cacert', saved('ca.pem', identity.cert)];
  return {
    proxy,
    config,
    flags,
    plain: `http://site.test:${plain.port}/`,
    secure: `https://site.test:${secure.port}/`,
  };
}

test('each command follows --proxy-pac, with the credentials of -U', async () => {
  const { proxy, config, flags, plain, secure } = await office();
  const pac = ['--proxy-pac', config.url, ...flags];
  expect(await hawser([...pac, '-sS', plain, secure])).toMatchObject({ code: 0, stdout: 'hellohello' });
  expect(config.accepted).toBe(1);
  expect(await hawser(['cert', ...pac, '--json', secure])).toMatchObject({
    stdout: expect.stringContaining('"status":"ok"'),
  });
  const program = `require('http').get('${plain}', async (r) => console.log(r.resume().statusCode, await (await fetch('${secure}')).text()))`;
  const child = await hawser(['run', ...pac, '--proxy-sockets', '--', process.execPath, '-e', program]);
  expect(child).toMatchObject({ code: 0, stdout: '200 hello\n' });
  const nameserver = await dnsServer({ 'a.test': '192.0.2.1' });
  expect((await hawser(['dns', ...pac, `@127.0.0.1:${nameserver.port}`, 'a.test'])).stdout).toContain(
    '192.0.2.1',
  );
  expect(proxy.requests.map(({ method }) => method).join()).toMatch(
    /^GET,CONNECT,CONNECT,GET,CONNECT(,CONNECT)+$/,
  );
});

test("a missing script is not the target's fault", async () => {
  const pac = ['--proxy-pac', join(scratchFolder(), 'missing.pac')];
  const address = `127.0.0.1:${await closedPort()}`;
  expect((await hawser(['cert', ...pac, address])).code).toBe(3);
  expect((await hawser(['dns', ...pac, `@${address}`, 'a.test'])).code).toBe(5);
});

test('--proxy-system follows the desktop to its script', async () => {
  const { config, flags, plain } = await office();
  const folder = scratchFolder();
  saved('kioslaverc', `[Proxy Settings]\nProxyType=2\nProxy Config Script=${config.url}\n`, folder);
  const env = { XDG_CURRENT_DESKTOP: 'KDE', XDG_CONFIG_HOME: folder };
  expect(await hawser(['--proxy-system', ...flags, plain], env)).toMatchObject({ code: 0, stdout: 'hello' });
});

test.each([
  ['function (', 5],
  [script('for (;;);'), 28],
])('the script %s exits with %i, and nothing goes direct', async (text, code) => {
  const server = await httpServer((_, response) => response.end());
  const result = await hawser(['--proxy-pac', saved('a.pac', text), server.url]);
  expect([result.code, result.stderr, server.accepted]).toEqual([
    code,
    expect.stringContaining('PAC script'),
    0,
  ]);
});

const PROGRAM = `Promise.resolve(pacProxy('${script('return "SOCKS a:1"')}')(new URL('http://a.test/'), { resolver: { lookup() {} } }))
  .then(({ anyOf }) => console.log(anyOf[0]), (error) => console.log(error.message))`;

test('the CommonJS copy runs a script', async () => {
  const program = `const { pacProxy } = require('./packages/autoproxy/dist/index.cjs'); ${PROGRAM}`;
  expect((await run(process.execPath, ['-e', program])).stdout).toBe('socks4://a:1\n');
});

test.each(['esm', 'cjs'] as const)(
  'an %s bundle asks for the WebAssembly, and runs with it',
  async (format) => {
    const folder = scratchFolder();
    const outfile = join(folder, format === 'esm' ? 'a.mjs' : 'a.cjs');
    const stdin = {
      contents: `import { pacProxy } from '@hawser/autoproxy'; ${PROGRAM}`,
      resolveDir: repositoryRoot,
    };
    await build({
      stdin,
      outfile,
      format,
      bundle: true,
      platform: 'node',
      tsconfigRaw: {},
      logLevel: 'error',
    });
    const output = async () =>
      (await run(process.execPath, [outfile], { env: { NODE_PATH: undefined } })).stdout;
    expect(await output()).toContain('emscripten-module.wasm is missing');
    const wasm = createRequire(import.meta.url).resolve('@jitl/quickjs-wasmfile-release-sync/wasm');
    copyFileSync(wasm, join(folder, 'emscripten-module.wasm'));
    expect(await output()).toBe('socks4://a:1\n');
  },
);
