import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { Finding } from '@hawser/rulecheck';
import {
  Authority,
  dnsServer,
  httpProxy,
  httpServer,
  type RunResult,
  repositoryRoot,
  run,
  selfSigned,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { answer, loopbackWeb, PAGE, webOfEveryKind } from '../../rulecheck/test/loopback-web.js';
import { briefly, folderOf, ruleset, UPGRADE } from '../../rulecheck/test/ruleset-files.js';
import { CLEAN_ENV, hawser, hawserInTurn, shell } from './hawser.js';

const BIN = join(repositoryRoot, 'packages/cli/bin/check-https-rules.js');
const CONFIG = '[rulesets]\nrulesdir = rules\n';
const FETCHING = `[certificates]\nbasedir = certs\n${CONFIG}`;
const UNMATCHED = ruleset('a.test', '');

function withFindings(result: RunResult, args: string[]) {
  const lines = args.includes('--json') ? result.stdout.split('\n').filter(Boolean) : [];
  return { ...result, findings: lines.map((line): Finding => JSON.parse(line)) };
}

async function checkIn(cwd: string, ...args: string[]) {
  return withFindings(await run(process.execPath, [BIN, ...args], { cwd, env: CLEAN_ENV }), args);
}

async function checkEach(cwd: string, lines: string[][]) {
  const results = await hawserInTurn(lines.map((args) => ({ args: ['rules', ...args], cwd })));
  return results.map((result, at) => withFindings(result, lines[at]));
}

const read = (...path: string[]) => readFileSync(join(...path), 'utf8');

test('the web of every kind gives the same findings in the log, the JSON lines, the JSON file and the page', async () => {
  const { files, flags, expected } = await webOfEveryKind();
  const folder = folderOf({ ...files, config: `${FETCHING}check_coverage = true` });
  const outputs = ['--json', '--json_file', 'out.json', '--html', 'out.html'];
  const { code, stderr, findings } = await checkIn(folder, 'config', ...outputs, ...flags);
  expect(briefly(findings)).toEqual(expected);
  expect(code).toBe(1);
  expect(briefly(JSON.parse(read(folder, 'out.json')))).toEqual(expected);
  expect(stderr.match(/^ERROR /gm)).toHaveLength(expected.length);
  expect(stderr).toContain('ERROR rules/status.xml:2: status-changed: http://status.test/ answers 200');
  expect(read(folder, 'out.html').match(/class="badge/g)).toHaveLength(expected.length);

  const healthy = await checkIn(folder, 'config', 'rules/healthy.xml', 'rules/twin.xml', '--json', ...flags);
  expect(healthy).toMatchObject({ code: 0, stdout: '' });
});

test('shards share out the findings exactly, and each still follows redirects by all the rules', async () => {
  const { files, flags, expected } = await webOfEveryKind();
  const folder = folderOf({ ...files, config: `${FETCHING}check_coverage = true` });
  const lines = ['0/3', '1/3', '2/3'].map((shard) => ['config', '--json', '--shard', shard, ...flags]);
  const parts = (await checkEach(folder, lines)).map(({ findings }) => findings);
  expect(briefly(parts.flat())).toEqual(expected);
  expect(parts.filter((part) => part.length === 0)).toEqual([]);
});

test('hawser rules takes a folder, and the network flags', async () => {
  const root = await Authority.root();
  const plain = await httpServer(answer(200));
  const secure = await httpServer(answer(404), { tls: await root.issue({ names: ['www.a.test'] }) });
  const proxy = await httpProxy({ hosts: { 'www.a.test': '127.0.0.1' } });
  const body = `<rule from="^http:(.*):\\d+" to="https:$1:${secure.port}"/><test url="http://www.a.test:${plain.port}/"/>`;
  const cwd = folderOf({ 'rules/a.xml': ruleset('*.a.test', body), 'ca.pem': root.pem });
  const { code, stderr } = await hawser(['rules', 'rules', '--cacert', 'ca.pem', '-x', proxy.url], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringContaining('status-changed')]);
  expect(proxy.requests.map(({ method }) => method)).toEqual(['CONNECT', 'GET']);
});

test('-m overrules read_timeout, and curl_verbose shows the heads without cookies', async () => {
  const root = await Authority.root();
  const { flags } = await loopbackWeb(root, {
    'a.test': { https: (_request, response) => response.write('<p>') },
    'b.test': { https: (_request, response) => response.setHeader('set-cookie', 'id=secret').end() },
  });
  const folder = folderOf({
    config: `${CONFIG}[http]\nread_timeout = 600\ncurl_verbose = yes`,
    'a.xml': ruleset('a.test'),
    'b.xml': ruleset('b.test'),
    'ca.pem': root.pem,
  });
  const usual = ['config', '--json', '--cacert', 'ca.pem', ...flags];
  const [stalled, shown] = await checkEach(folder, [
    [...usual, 'a.xml', '-m', '0.3', '-#'],
    [...usual, 'b.xml'],
  ]);
  expect(briefly(stalled.findings)).toEqual(['a.test fetch-failed ETIMEDOUT']);
  expect(stalled.stderr).toMatch(/100% +1 of 1 URLs/);
  expect(shown.stderr).toMatch(/> GET https:\/\/b\.test\/\n< 200 OK.*set-cookie: …/s);
  expect(shown.stderr).not.toContain('secret');
});

test('auto_disable switches off what breaks a page, through a link and keeping the mode', async () => {
  const root = await Authority.root();
  const { flags } = await loopbackWeb(root, { 'a.test': { https: answer(500) }, 'b.test': {} });
  const save = (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  const folder = folderOf({
    config: `${FETCHING}auto_disable = true`,
    'certs/default/root.pem': root.pem,
    'kept/a.xml': save(ruleset('a.test')),
    'rules/b.xml': ruleset('b.test'),
    'rules/c.xml': ruleset('c.test', ''),
  });
  const file = join(folder, 'kept/a.xml');
  symlinkSync(file, join(folder, 'rules/a.xml'));
  chmodSync(file, 0o640);

  const failing = await dnsServer(() => ({ rcode: 'SERVFAIL' }));
  const proxy = await httpProxy();
  await proxy.close();
  const untrusted = await httpProxy({ tls: await selfSigned({ names: ['127.0.0.1'] }) });
  const routes = [
    ['--dns-servers', failing.address],
    ...[proxy.url, untrusted.url, 'http://no-proxy.test:3128'].map((url) => ['-x', url]),
  ];
  const results = await checkEach(
    folder,
    routes.map((route) => ['config', '--json', ...flags, ...route]),
  );
  expect(results.map(({ code, findings }) => [code, findings.at(-1)?.kind, findings.at(-1)?.phase])).toEqual(
    ['dns', 'proxy', 'proxy', 'proxy'].map((phase) => [1, 'fetch-failed', phase]),
  );
  expect(results[2].stdout).toContain('add it with --proxy-cacert');
  expect(readFileSync(file)).toEqual(save(ruleset('a.test')));

  expect((await checkIn(folder, 'config', ...flags)).code).toBe(1);
  expect(readFileSync(file)).toEqual(save(ruleset('a.test', UPGRADE, 'default_off="failed ruleset test"')));
  expect([statSync(file).mode & 0o777, lstatSync(join(folder, 'rules/a.xml')).isSymbolicLink()]).toEqual([
    0o640,
    true,
  ]);
  expect(readdirSync(join(folder, 'kept'))).toEqual(['a.xml']);
  expect(read(folder, 'rules/b.xml') + read(folder, 'rules/c.xml')).not.toContain('default_off');
});

test('the log goes to its file at its level, and an unknown key is shown all the same', async () => {
  const config = `${CONFIG}colour = red\n[http]\nenabled = false\n[log]\nlogfile = run.log\nloglevel = error`;
  const folder = folderOf({ config, 'rules/a.xml': UNMATCHED, 'run.log': 'earlier\n' });
  const { code, stderr } = await checkIn(folder, 'config');
  expect(code).toBe(1);
  expect(read(folder, 'run.log')).toMatch(/^earlier\n\S+Z ERROR rules\/a.xml:2: target-not-rewritten: .*\n$/);
  expect(stderr).toMatch(/^WARNING config, line 3: The key colour .*\nINFO 1 finding in 1 ruleset\.\n$/);
});

test('the graph is dumped, and exit_after_dump ends the run there', async () => {
  const dump = `${CONFIG}[debug]\ndump_graphviz_trie = true\n`;
  const folder = folderOf({
    stop: `${dump}exit_after_dump = true`,
    go: `${dump}graphviz_file = t.dot`,
    'rules/a.xml': UNMATCHED,
  });
  const [stopped, continued] = await checkEach(folder, [
    ['stop', '--offline'],
    ['go', '--offline'],
  ]);
  expect(stopped).toMatchObject({ code: 0, stdout: expect.stringMatching(/^digraph .*a\.test/s) });
  expect(continued.code).toBe(1);
  expect(read(folder, 't.dot')).toBe(stopped.stdout);
});

test("a ruleset's text stays text in the page and in the log", async () => {
  const name = '&lt;/td>&lt;script>alert(1)&lt;/script>';
  const text = ruleset('a.test', '<test url="x&#10;ERROR forged&#x9b;"/>').replace('a.test', name);
  const folder = folderOf({ 'a.xml': text });
  const { stderr } = await checkIn(folder, 'a.xml', '--offline', '--html', 'out.html');
  expect(stderr).toContain('x\\x0aERROR forged\\x9b');
  expect(read(folder, 'out.html').match(/<script/g)).toHaveLength(1);
  expect(read(folder, 'out.html')).toMatch(/content="default-src 'none'; style-src 'sha256-/);
});

test('what cannot run exits 2', async () => {
  const cases: [string[], RegExp][] = [
    [[], /Name a configuration file/],
    [['absent'], /Could not read the configuration "absent"/],
    [['empty'], /has no rulesdir/],
    [['ssl'], /SSLv2.*no longer exists/],
    [['certs'], /Could not use the CA folders/],
    [['rules', 'absent.xml'], /Could not read rulesets from "absent.xml"/],
    [['rules', '--shard', '3/3'], /I from 0 to N-1/],
    [['rules', '--concurrency', '0'], /whole number from 1/],
    [['rules', '--cacert', 'absent'], /--cacert/],
    [['rules', '--json_file', 'absent/out.json'], /Could not write to "absent\/out.json"/],
    [['rules', '--html', 'rules'], /it is a folder/],
    [['rules', '--json', '--html'], /Only one of/],
  ];
  const folder = folderOf({
    empty: '',
    ssl: '[http]\nssl_version = SSLv2',
    certs: FETCHING,
    'rules/a.xml': UNMATCHED,
  });
  const results = await checkEach(
    folder,
    cases.map(([args]) => args),
  );
  for (const [at, { code, stderr }] of results.entries()) {
    expect([code, stderr]).toEqual([2, expect.stringMatching(cases[at][1])]);
    expect(stderr).not.toContain('ERROR');
  }
});

test('a report with no file goes to standard output, and no input is taken for its file', async () => {
  const files = { config: CONFIG, 'rules/a.xml': UNMATCHED };
  const folder = folderOf(files);
  const pages = ['config --html', '--html config', '--html config rules/a.xml', 'config --html rules/a.xml'];
  const lines = [...pages, 'config --json_file -', 'rules/a.xml --html out'];
  const results = await checkEach(
    folder,
    lines.map((line) => ['--offline', ...line.split(' ')]),
  );
  expect(results.map(({ code, stdout }) => `${code} ${stdout.slice(0, 1)}`)).toEqual([
    ...pages.map(() => '1 <'),
    '1 [',
    '1 ',
  ]);
  expect(readdirSync(folder)).toEqual(['config', 'out', 'rules']);
  for (const [name, text] of Object.entries(files)) expect(read(folder, name)).toBe(text);
});

test('--cacert stands in for the default CA folder alone, and a remedy names no flag that is not there', async () => {
  const [root, other, stranger] = await Promise.all(['A', 'B', 'C'].map((name) => Authority.root(name)));
  const bomb = gzipSync(Buffer.alloc(17 * 1024 * 1024));
  const { flags } = await loopbackWeb(root, {
    'a.test': { https: (_request, response) => response.setHeader('content-encoding', 'gzip').end(bomb) },
    'b.test': { identity: await other.issue({ names: ['b.test'] }) },
    'c.test': { identity: await stranger.issue({ names: ['c.test'] }) },
  });
  const folder = folderOf({
    config: FETCHING,
    'ca.pem': root.pem,
    'certs/default/root.pem': stranger.pem,
    'certs/other/root.pem': other.pem,
    'rules/a.xml': ruleset('a.test'),
    'rules/b.xml': ruleset('b.test', UPGRADE, 'platform="other"'),
    'rules/c.xml': ruleset('c.test'),
  });
  const { findings } = await checkIn(folder, 'config', '--json', '--cacert', 'ca.pem', ...flags);
  expect(findings.sort((a, b) => a.file.localeCompare(b.file))).toMatchObject([
    { ruleset: 'a.test', message: expect.stringMatching(/larger than 16777216 bytes\.$/) },
    { ruleset: 'c.test', code: 'untrusted-root', message: expect.stringMatching(/add it with --cacert\.$/) },
  ]);
});

test('a report that cannot be written whole leaves the old one, and exits 2', async ({ skip }) => {
  if (process.platform === 'win32') skip('there is no ulimit');
  const cwd = folderOf({ 'rules/a.xml': UNMATCHED, 'out.html': 'old' });
  const args = [process.execPath, BIN, 'rules', '--offline', '--html', 'out.html'];
  const { code, stderr } = await run('sh', ['-c', 'ulimit -f 2; exec "$@"', 'sh', ...args], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining('Could not write to "out.html"')]);
  expect([read(cwd, 'out.html'), ...readdirSync(cwd)]).toEqual(['old', 'out.html', 'rules']);
});

test('more threads than there are file descriptors slow the run, and blame no site', async ({ skip }) => {
  if (process.platform === 'win32') skip('there is no ulimit');
  const root = await Authority.root();
  const hosts = Array.from({ length: 50 }, (_, at) => `h${at}.test`);
  const site = { identity: await root.issue({ names: hosts }), https: answer(200, `${PAGE} in other words`) };
  const { flags, requests } = await loopbackWeb(root, Object.fromEntries(hosts.map((host) => [host, site])));
  const cwd = folderOf({
    ...Object.fromEntries(hosts.map((host) => [`rules/${host}.xml`, ruleset(host)])),
    'ca.pem': root.pem,
  });
  const line = `ulimit -n 60; hawser rules rules --json --concurrency 50 --cacert ca.pem '${flags.join("' '")}'`;
  expect(await shell(line, { cwd })).toMatchObject({ code: 0, stdout: '' });
  expect(requests).toHaveLength(100);
});

test("a ruleset's name cannot act on the terminal through --json, and is still its name", async () => {
  const name = 'a\u009b2J\u202e';
  const folder = folderOf({ 'rules/a.xml': UNMATCHED.replace('name="a.test"', `name="${name}"`) });
  const { stdout, findings } = await checkIn(folder, 'rules', '--offline', '--json');
  expect([findings[0].ruleset, /[\u009b\u202e]/.test(stdout)]).toEqual([name, false]);
});

describe("the EFF's rulesets, offline", () => {
  const data = join(repositoryRoot, '../shared/data/https-everywhere');
  const absent = '../shared/data/https-everywhere is not here';

  test.for(['coverage', 'http'])(
    '%s.checker.config gives no finding and no warning',
    async (name, { skip }) => {
      if (!existsSync(data)) skip(absent);
      const { code, stdout, stderr } = await checkIn(
        data,
        `test/rules/${name}.checker.config`,
        '--json',
        '--offline',
      );
      expect([code, stdout]).toEqual([0, '']);
      expect(stderr).not.toContain('WARNING');
    },
  );

  test('with no skip list, target-not-rewritten names the known ones', async ({ skip }) => {
    if (!existsSync(data)) skip(absent);
    const config = read(data, 'test/rules/coverage.checker.config').replace(/^skiplist.*/m, '');
    const { code, findings } = await checkIn(
      data,
      join(folderOf({ config }), 'config'),
      '--json',
      '--offline',
    );
    const named = findings
      .filter(({ kind }) => kind === 'target-not-rewritten')
      .map(({ file }) => basename(file));
    expect(new Set(named)).toEqual(new Set(read(data, 'not-rewritten.txt').trim().split('\n')));
    expect(code).toBe(1);
  });
});
