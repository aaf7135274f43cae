// The packages from their tarballs, under the tools that a Node team has: bundlers, Jest and TypeScript.
import { copyFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  Authority,
  closeAll,
  dnsServer,
  httpServer,
  repositoryRoot,
  scratchFolder,
  socksProxy,
} from '@hawser/test-utils';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { asCommonJs, must, PACKAGES, projectWith, tarballOf } from './projects.js';

const TOOLS = ['jest@30', '@vercel/ncc@0.45', 'typescript@5.9', '@types/node@20'];
const LIBRARIES = PACKAGES.filter((name) => name !== 'cli');
const node = process.execPath;
let project: string;
let scene: string;

/** Needs each library that is loaded on first use by a request. */
const PROGRAM = `
import { createDispatcher } from '@hawser/dispatcher';
import { install } from '@hawser/global';
import { buildOpener, HTTPCookieProcessor, urlopen } from '@hawser/opener';
import { publicOnly } from '@hawser/transport';

async function visit() {
  const { url, ...options } = JSON.parse(process.env.SCENE);
  const opener = buildOpener({ ...options, handlers: [HTTPCookieProcessor] });
  await (await opener.open(url)).text();
  const cookie = await (await opener.open(url)).text();
  const dispatcher = createDispatcher(options);
  const fetched = await (await fetch(url, { dispatcher })).text();
  const refusal = await urlopen(url, { ...options, proxy: false, allow: publicOnly }).catch((error) => error);
  await Promise.all([opener.close(), dispatcher.close()]);
  const pac = 'data:,function FindProxyForURL() { return "SOCKS5 ' + new URL(options.proxy).host + '"; }';
  const installed = install({ ...options, proxy: { pac }, allow: ['site.test'] });
  const underPolicy = [await (await fetch(url)).text(), await fetch('https://other.test/').catch((error) => /ERR_\\w+/.exec(error.cause))];
  installed.uninstall();
  return [cookie, fetched, refusal.name, refusal.code, publicOnly('192.88.100.1'), ...underPolicy].join();
}
`;
const RESULT = 'seen=1,none,ConnectError,ERR_ADDRESS_NOT_ALLOWED,true,none,ERR_ADDRESS_NOT_ALLOWED';

const SCRIPT = `${PROGRAM}
import { rootCertificates } from 'node:tls';
import { certificateDetails } from '@hawser/x509';
Promise.all([visit(), certificateDetails(rootCertificates[0])]).then(([result, details]) =>
  console.log(result, typeof details.signature.algorithm),
);`;

beforeAll(async () => {
  project = await projectWith(scratchFolder(), [...(await Promise.all(PACKAGES.map(tarballOf))), ...TOOLS]);
  writeFileSync(join(project, 'script.mjs'), SCRIPT);
  const root = await Authority.root();
  const site = await httpServer(
    ({ headers }, response) => response.setHeader('set-cookie', 'seen=1').end(headers.cookie ?? 'none'),
    { tls: await root.issue({ names: ['site.test'] }) },
  );
  scene = JSON.stringify({
    url: `https://site.test:${site.port}/`,
    dns: { servers: [(await dnsServer({ 'site.test': '127.0.0.1' })).address] },
    proxy: (await socksProxy({ hosts: { 'site.test': '127.0.0.1' } })).url,
    tls: { extraCa: root.pem },
  });
});
afterAll(closeAll);

/** Runs a bundle in a folder that has nothing else but the file which PAC scripts need. */
async function expectBundleRuns(folder: string, file: string) {
  expect(readdirSync(folder)).not.toContain('node_modules');
  const wasm = 'emscripten-module.wasm';
  copyFileSync(
    join(project, 'node_modules/@jitl/quickjs-wasmfile-release-sync/dist', wasm),
    join(folder, wasm),
  );
  expect(await must(folder, node, [file], { SCENE: scene })).toBe(`${RESULT} string\n`);
}

test.each([
  ['esm', 'bundle.mjs'],
  ['cjs', 'bundle.cjs'],
] as const)('a minified %s bundle by esbuild', async (format, file) => {
  const folder = scratchFolder();
  const { warnings } = await build({
    entryPoints: [join(project, 'script.mjs')],
    outfile: join(folder, file),
    format,
    bundle: true,
    minify: true,
    platform: 'node',
    logLevel: 'silent',
  });
  expect(warnings).toEqual([]);
  await expectBundleRuns(folder, file);
});

test.each([
  ['script.mjs', 'index.mjs', SCRIPT],
  ['script.cjs', 'index.cjs', asCommonJs(SCRIPT)],
])('a bundle of %s by ncc', async (entry, file, source) => {
  const folder = scratchFolder();
  writeFileSync(join(project, entry), source);
  await must(project, node, ['node_modules/@vercel/ncc/dist/ncc/cli.js', 'build', entry, '-o', folder]);
  await expectBundleRuns(folder, file);
});

test('Jest, with no configuration', async () => {
  const tests = `${PROGRAM}
    test.each(${JSON.stringify(LIBRARIES)})('%s loads', (name) => {
      expect(Object.keys(require('@hawser/' + name))).not.toEqual([]);
    });
    test('requests', async () => expect(await visit()).toBe('${RESULT}'));
    test('fake timers end a call', async () => {
      jest.useFakeTimers();
      const opener = buildOpener({ proxy: false, dns: { hosts: { 'a.test': '127.0.0.1' } }, dialer: () => new Promise(() => {}) });
      const call = opener.open('http://a.test/').catch((error) => error.name);
      await jest.advanceTimersByTimeAsync(61000);
      expect(await call).toBe('TimeoutError');
    });`;
  writeFileSync(join(project, 'hawser.test.js'), asCommonJs(tests));
  const report = await must(project, node, ['node_modules/jest/bin/jest.js', '--json', 'hawser.test'], {
    SCENE: scene,
  });
  expect(JSON.parse(report)).toMatchObject({ numPassedTests: LIBRARIES.length + 2, numFailedTests: 0 });
});

test("a policy from outside Jest holds for Hawser's clients inside it, and for each test file's own", async () => {
  const { url, ...options } = JSON.parse(scene);
  const folder = scratchFolder();
  writeFileSync(join(folder, 'policy.json'), JSON.stringify(options));
  const tests = `
    require('@hawser/global').install({ allow: ['site.test'] });
    test('requests', async () => {
      expect(await (await require('@hawser/opener').urlopen('${url}')).text()).toBe('none');
      expect(await (await fetch('${url}')).text()).toBe('none');
    });`;
  for (const name of ['first', 'second']) writeFileSync(join(project, `policy-${name}.test.js`), tests);
  const jest = ['node_modules/jest/bin/jest.js', '--json', '--runInBand', 'policy-'];
  const report = await must(project, node, ['--require', '@hawser/global/register', ...jest], {
    HAWSER_CONFIG: join(folder, 'policy.json'),
  });
  expect(JSON.parse(report)).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
});

test('a child that cannot require an ES module gets the policy', async () => {
  const child = "fetch('https://other.test/').catch((error) => console.log(error.cause.code))";
  const parent = `
    require('@hawser/global').install({ allow: [] });
    const args = ['--no-experimental-require-module', '-e', ${JSON.stringify(child)}];
    child_process.spawnSync(process.execPath, args, { stdio: 'inherit' });`;
  expect(await must(project, node, ['-e', parent])).toBe('ERR_ADDRESS_NOT_ALLOWED\n');
});

test.each([
  ['node16', 'node16', 'check.cts'],
  ['node16', 'node16', 'check.mts'],
  ['commonjs', 'node10', 'check.ts'],
  ['preserve', 'bundler', 'check.ts'],
])('TypeScript with module %s and resolution %s, in %s', async (module, resolution, file) => {
  const imports = LIBRARIES.map((name) => `export * as ${name} from '@hawser/${name}';`).join('\n');
  const source = `${imports}
    import { urlopen } from '@hawser/opener';
    export const status: Promise<number> = urlopen('data:,').then((response) => response.status);
    // @ts-expect-error: so the types are real, and not any
    export const wrong = () => urlopen('data:,', { timeout: 'soon' });`;
  writeFileSync(join(project, file), source);
  const flags = ['--strict', '--noEmit', '--target', 'es2022', '--lib', 'es2022', '--types', 'node'];
  const modules = ['--module', module, '--moduleResolution', resolution];
  expect(await must(project, node, ['node_modules/typescript/bin/tsc', ...flags, ...modules, file])).toBe('');
});

test.concurrent.each(PACKAGES)('@hawser/%s passes publint and attw', async (name) => {
  const tarball = await tarballOf(name);
  await must(repositoryRoot, 'npx', ['publint', '--strict', tarball]);
  await must(repositoryRoot, 'npx', ['attw', tarball]);
});
