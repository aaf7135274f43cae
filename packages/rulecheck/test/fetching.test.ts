import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { HawserError } from '@hawser/core';
// The checks load this on first use, which must not count against the first test's time.
import '@hawser/opener';
import { type CheckOptions, checkRules, loadRules } from '@hawser/rulecheck';
import { Authority, dnsServer, httpServer, leakCheck, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { answer, loopbackWeb, PAGE, redirect, type Site, webOfEveryKind } from './loopback-web.js';
import { briefly, findingsIn, folderOf, ruleset, UPGRADE } from './ruleset-files.js';

const root = await Authority.root();
const other = await Authority.root('Other Root');
const RUNAWAY = '<exclusion pattern="/(a+)+$"/>';
const BAIT = `${'a'.repeat(50)}!`;

/** Each site gets a plain ruleset unless `files` has one for it. `root` is the default CA. */
async function stage(sites: Record<string, Site>, files: Record<string, string> = {}) {
  const web = await loopbackWeb(root, sites);
  const folder = folderOf({
    ...Object.fromEntries(Object.keys(sites).map((host) => [`${host}.xml`, ruleset(host)])),
    'certs/default/root.pem': root.pem,
    'certs/other/root.pem': other.pem,
    ...files,
  });
  const usual = { network: web.network, caBaseDir: join(folder, 'certs') };
  const check = async (options: CheckOptions = {}) => {
    const noLeaks = leakCheck();
    const findings = await findingsIn(folder, { ...usual, ...options });
    await noLeaks();
    return findings;
  };
  return { ...web, folder, usual, check };
}

test('a web with one site for each kind gives exactly those findings', async () => {
  const { files, network, expected, requests } = await webOfEveryKind();
  const folder = folderOf(files);
  const noLeaks = leakCheck();
  const options = { network, caBaseDir: join(folder, 'certs'), checkCoverage: true };
  const findings = await findingsIn(join(folder, 'rules'), options);
  expect(briefly(findings)).toEqual(expected);
  expect(requests).toEqual(expect.arrayContaining(['http://healthy.test/', 'https://healthy.test/']));
  expect(requests.filter((url) => url === 'https://community.test/')).toHaveLength(2);
  expect(findings.find(({ kind }) => kind === 'status-changed')).toEqual({
    file: join(folder, 'rules', 'status.xml'),
    ruleset: 'status.test',
    kind: 'status-changed',
    url: 'http://status.test/',
    line: 2,
    message: 'http://status.test/ answers 200, but https://status.test/ answers 503.',
  });
  await noLeaks();
});

test('offline, nothing is looked up and no CA folder is needed', async () => {
  const { check, nameserver } = await stage({ 'a.test': { https: answer(500) } });
  expect(await check({ offline: true, caBaseDir: 'absent', urlList: 'absent' })).toEqual([]);
  expect(nameserver.queries).toEqual([]);
});

test('a platform holds for redirects within its site, and staticCaPath overrules it', async () => {
  const identity = await other.issue({ names: ['a.test'] });
  const https: Site['https'] = (request, response) =>
    (request.url === '/' ? redirect('/home') : answer(200))(request, response);
  const { check, folder } = await stage(
    { 'a.test': { identity, https }, 'b.test': { https: redirect('https://a.test/') }, 'c.test': {} },
    {
      'a.test.xml': ruleset('a.test', UPGRADE, 'platform="other"'),
      'c.test.xml': ruleset('c.test', UPGRADE, 'platform="../certs/other"'),
    },
  );
  expect(await check()).toEqual([]);
  expect(briefly(await check({ staticCaPath: join(folder, 'certs/other') }))).toEqual([
    'b.test certificate untrusted-root',
    'c.test certificate untrusted-root',
  ]);
});

test('an intermediate from another CA folder shows a site to be transvalid, and is not trusted', async () => {
  const [good, foreign] = [await root.intermediate(), await other.intermediate('Foreign')];
  const alone = async (issuer: Authority, name: string) => {
    const { key, leaf } = await issuer.issue({ names: [name] });
    return { key, leaf, cert: leaf };
  };
  const { check } = await stage(
    {
      'a.test': { identity: await alone(good, 'a.test'), https: answer(404) },
      'b.test': { identity: await alone(foreign, 'b.test') },
    },
    { 'certs/cache/all.pem': good.pem + foreign.pem, 'certs/cache/README': 'Intermediates' },
  );
  expect(briefly(await check())).toEqual([
    'a.test status-changed',
    'a.test transvalid',
    'b.test certificate untrusted-root',
  ]);
});

test('a left-out intermediate is reported though the CA folder has it, and is not guessed at', {
  timeout: 60_000,
}, async () => {
  const [cached, unknown] = [await root.intermediate(), await root.intermediate('Unknown')];
  const a = await cached.issue({ names: ['a.test'] });
  const b = await unknown.issue({ names: ['b.test'], issuerUrls: ['http://b.test/issuer'] });
  const { check } = await stage(
    {
      'a.test': { identity: { ...a, cert: a.leaf } },
      'b.test': { identity: { ...b, cert: b.leaf }, http() {} },
      'c.test': { identity: await cached.issue({ names: ['c.test'] }) },
    },
    { 'certs/default/cached.pem': cached.pem },
  );
  expect(briefly(await check({ connectTimeout: 2800 }))).toEqual([
    'a.test transvalid',
    'b.test certificate incomplete-chain',
  ]);
});

test('of two intermediates, the upper one may be left out too', async () => {
  const upper = await root.intermediate('Upper');
  const lower = await upper.intermediate('Lower');
  const { key, leaf } = await lower.issue({ names: ['a.test'] });
  const { check } = await stage(
    { 'a.test': { identity: { key, leaf, cert: leaf + lower.pem } } },
    { 'certs/cache/upper.pem': upper.pem },
  );
  expect(briefly(await check())).toEqual(['a.test transvalid']);
});

test('an intermediate that any other site sends shows a site to be transvalid, as in a browser', async () => {
  const issuer = await root.intermediate();
  const [a, z] = [await issuer.issue({ names: ['a.test'] }), await issuer.issue({ names: ['z.test'] })];
  const { check } = await stage({
    'a.test': { identity: { ...a, cert: a.leaf } },
    'm.test': { identity: await issuer.issue({ names: ['m.test'] }) },
    'z.test': { identity: { ...z, cert: z.leaf } },
  });
  const progress: number[] = [];
  const findings = await check({ concurrency: 1, onProgress: (done) => progress.push(done) });
  expect(briefly(findings)).toEqual(['a.test transvalid', 'z.test transvalid']);
  expect(progress).toEqual([0, 1, 2, 3]);
});

test('CA folders that cannot be used stop the run before it fetches', async () => {
  const { check, folder, requests } = await stage(
    { 'a.test': {} },
    { 'a.test.xml': ruleset('a.test', UPGRADE, 'platform="empty"'), 'certs/empty/README': '' },
  );
  await expect(check()).rejects.toThrow(/platform "empty".*holds no certificate/);
  await expect(check({ caBaseDir: folder })).rejects.toThrow(/no folder named "default"/);
  await expect(check({ caBaseDir: 'absent' })).rejects.toMatchObject({ code: 'ERR_BAD_CONFIG' });
  expect(requests).toEqual([]);
});

test('what is broken without the rules is not their fault', async () => {
  const { check } = await stage({
    'missing.test': { http: answer(404), https: answer(500, '<hr>') },
    'secure-only.test': { http: (request) => request.socket.destroy() },
    'moved.test': { http: redirect('https://moved.test/') },
  });
  expect(await check()).toEqual([]);
});

test('a plain page that was missed for want of a file descriptor does not pass for checked', async () => {
  const { check, network } = await stage({ 'a.test': {} });
  const connectTo = (target: { port: number }) => {
    if (target.port === 80) throw new HawserError('No descriptor.', { code: 'EMFILE', phase: 'connect' });
    return network.connectTo(target);
  };
  expect(briefly(await check({ network: { ...network, connectTo } }))).toEqual([
    'a.test fetch-failed EMFILE',
  ]);
});

test('a target that no longer exists is reported, though its rule leads elsewhere', async () => {
  const files = { 'old.xml': ruleset('old.test', '<rule from="^http://old" to="https://a"/>') };
  const { check } = await stage({ 'a.test': {} }, files);
  expect(briefly(await check())).toEqual(['old.test no-such-domain']);
});

test('a nameserver that fails does not mean that there is no such domain', async () => {
  const { check, network } = await stage({ 'a.test': {} });
  const { address } = await dnsServer(() => ({ rcode: 'SERVFAIL' }));
  const findings = await check({ network: { ...network, dns: { servers: [address] } } });
  expect(findings).toMatchObject([{ kind: 'fetch-failed', phase: 'dns' }]);
});

test('a redirect that sets a cookie is no cycle, and maxRedirects is exact', async () => {
  const { check } = await stage({
    'a.test': {
      https(request, response) {
        if (request.headers.cookie) response.end(PAGE);
        else response.writeHead(302, { location: 'http://a.test/', 'set-cookie': 'seen=1' }).end();
      },
    },
  });
  expect(await check({ maxRedirects: 1 })).toEqual([]);
  expect(briefly(await check({ maxRedirects: 0 }))).toEqual(['a.test redirect-cycle']);
});

test('a redirect can lead to no file', async () => {
  const { check } = await stage({ 'a.test': { https: redirect('file:///absent') } });
  expect(briefly(await check())).toEqual(['a.test fetch-failed ERR_UNSAFE_REDIRECT']);
});

test('a body that never ends meets the deadline, and one that swells meets the cap', async () => {
  const bomb = gzipSync(Buffer.alloc(17 * 1024 * 1024));
  const slow = await stage({ 'a.test': { https: (_request, response) => response.write('<p>') } });
  expect(briefly(await slow.check({ timeout: 300 }))).toEqual(['a.test fetch-failed ETIMEDOUT']);
  const large = await stage({
    'a.test': { https: (_request, response) => response.setHeader('content-encoding', 'gzip').end(bomb) },
  });
  expect(briefly(await large.check())).toEqual(['a.test fetch-failed ERR_BODY_TOO_LARGE']);
});

test('a distance is reported at maxDistance, and not below it', async () => {
  // html(head body(p)) and html(head body(p hr)): one insertion, over 8 + 9 symbols.
  const { check } = await stage({
    'a.test': { http: answer(200, '<p></p>'), https: answer(200, '<p></p><hr>') },
  });
  expect(await check({ maxDistance: 1 / 17 })).toMatchObject([{ kind: 'page-differs', distance: 1 / 17 }]);
  expect(await check({ maxDistance: 0.06 })).toEqual([]);
  expect(await check({ maxDistance: 0.06, metric: 'bsdiff' })).toMatchObject([{ distance: 1 }]);
});

test("runaway patterns met in redirects are blamed on their rulesets, and use up no other fetch's time", {
  timeout: 60_000,
}, async () => {
  const traps = Array.from({ length: 8 }, (_, number) => `trap${number}.test`);
  const { check } = await stage(
    {
      ...Object.fromEntries(
        traps.map((host) => [`to-${host}`, { https: redirect(`http://${host}/${BAIT}`) }]),
      ),
      'a.test': {},
      'z.test': { https: (...both) => setTimeout(redirect('http://a.test/'), 200, ...both) },
    },
    Object.fromEntries(
      traps.map((host) => [
        `${host}.xml`,
        ruleset(`*.${host}`, `<target host="${host}"/>${RUNAWAY}<exclusion pattern="/$"/>${UPGRADE}`),
      ]),
    ),
  );
  // Together the patterns run for longer than this.
  expect(briefly(await check({ timeout: 3200, concurrency: 100 }))).toEqual(
    traps.map((host) => `*.${host} bad-regexp`).sort(),
  );
});

test('with the check of groups off, a missing group shows when its URL is to be fetched', async () => {
  const files = { 'a.test.xml': ruleset('a.test', '<rule from="^http://" to="https://$1"/>') };
  const { check, requests } = await stage({ 'a.test': {} }, files);
  expect(await check({ checkNonmatchGroups: false, offline: true })).toEqual([]);
  expect(briefly(await check({ checkNonmatchGroups: false }))).toEqual(['a.test bad-capture-group']);
  expect(requests).toEqual([]);
});

test('tests and plain targets are fetched once each, and excluded ones never', async () => {
  const tests = ['', 'page', 'page', 'plain'].map((path) => `<test url="http://a.test/${path}"/>`).join('');
  const body = `<target host="*.a.test"/><exclusion pattern="/plain"/>${UPGRADE}${tests}`;
  const { check, requests } = await stage({ 'a.test': {} }, { 'a.test.xml': ruleset('a.test', body) });
  await check({ concurrency: 1 });
  expect(requests).toEqual([
    'https://a.test/',
    'http://a.test/',
    'https://a.test/page',
    'http://a.test/page',
  ]);
});

test('a URL list takes their place, and its passwords are shown nowhere', async () => {
  const { check, folder, requests } = await stage(
    { 'a.test': { https: answer(403) }, 'b.test': {} },
    {
      urls: '\ufeff# Pages\r\nhttp://bob:secret@a.test/x\r\n\r\nhttp://no-rule.test/\r\n',
      bad: 'http://a.test/\na.test',
    },
  );
  const log: string[] = [];
  const findings = await check({ urlList: join(folder, 'urls'), onLog: (_level, line) => log.push(line) });
  expect(findings).toMatchObject([{ kind: 'status-changed', url: 'http://a.test/x' }]);
  expect(requests).toEqual(['https://a.test/x', 'http://a.test/x']);
  expect(log).toContain('http://no-rule.test/ is not fetched: no rule rewrites it.');
  expect(JSON.stringify([findings, log])).not.toContain('secret');
  await expect(check({ urlList: join(folder, 'bad') })).rejects.toThrow(/bad, line 2: Write one URL/);
});

test('a URL list may not have a user name that would become the host', async () => {
  const { check, folder } = await stage(
    { 'a.test': { https: answer(403) } },
    { urls: 'http://corp\\ann:secret@a.test/' },
  );
  await expect(check({ urlList: join(folder, 'urls') })).rejects.toThrow(/urls, line 1: Write one URL/);
});

test('select shares out a URL list by URL', async () => {
  const urls = ['http://a.test/1', 'http://a.test/2', 'http://a.test/1', 'http://a.test/3'].join('\n');
  const { check, folder } = await stage({ 'a.test': { https: answer(403) } }, { urls });
  const part = async (rest: number) => {
    const findings = await check({
      urlList: join(folder, 'urls'),
      select: (position) => position % 2 === rest,
    });
    return findings.map(({ url }) => url).sort();
  };
  expect([await part(0), await part(1)]).toEqual([
    ['http://a.test/1', 'http://a.test/3'],
    ['http://a.test/2'],
  ]);
});

test('minTlsVersion holds, and an endless timeout is allowed', async () => {
  const identity = await root.issue({ names: ['a.test'] });
  const old = await httpServer(answer(200), { tls: { ...identity, maxVersion: 'TLSv1.2' } });
  const { check, network } = await stage({ 'a.test': {} });
  const connectTo: typeof network.connectTo = (target) =>
    target.port === 443 ? { port: old.port } : network.connectTo(target);
  const options = { network: { ...network, connectTo }, timeout: Infinity, connectTimeout: Infinity };
  expect(await check({ ...options, minTlsVersion: 'TLSv1' })).toEqual([]);
  expect(await check({ ...options, minTlsVersion: 'TLSv1.3' })).toMatchObject([
    { kind: 'fetch-failed', phase: 'tls' },
  ]);
});

test('as many URLs are in flight as concurrency says, with the user agent', async () => {
  const held: (() => void)[] = [];
  const agents = new Set();
  let most = 0;
  const https: Site['https'] = (request, response) => {
    agents.add(request.headers['user-agent']);
    most = Math.max(
      most,
      held.push(() => response.end(PAGE)),
    );
    if (held.length === 3) setTimeout(() => held.splice(0).map((release) => release()), 50);
  };
  const { check } = await stage(Object.fromEntries([...'abcdef'].map((name) => [`${name}.test`, { https }])));
  const progress: string[] = [];
  await check({
    concurrency: 3,
    userAgent: 'Checker/1',
    onProgress: (done, total) => progress.push(`${done}/${total}`),
  });
  expect([most, ...agents]).toEqual([3, 'Checker/1']);
  expect(progress.join(' ')).toBe('0/6 1/6 2/6 3/6 4/6 5/6 6/6');
});

test('leaving the loop, or an abort, ends the fetches', async () => {
  const { folder, usual, requests } = await stage({
    'a.test': { https: answer(500) },
    'b.test': { https() {} },
  });
  const noLeaks = leakCheck();
  for await (const { kind } of checkRules(await loadRules(folder), usual)) {
    expect(kind).toBe('status-changed');
    break;
  }
  await noLeaks();

  requests.length = 0;
  const controller = new AbortController();
  const run = findingsIn(folder, { ...usual, signal: controller.signal });
  await until(() => requests.includes('https://b.test/'));
  controller.abort('enough');
  await expect(run).rejects.toBe('enough');
  await noLeaks();
});
