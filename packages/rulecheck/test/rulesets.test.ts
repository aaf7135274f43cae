import { createHash } from 'node:crypto';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type CheckOptions, checkRules, loadRules, withDefaultOff } from '@hawser/rulecheck';
import { leakCheck } from '@hawser/test-utils';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { briefly, findingsIn, folderOf, ruleset, UPGRADE } from './ruleset-files.js';

const check = (contents: string | Buffer, options: CheckOptions = {}) =>
  findingsIn(folderOf({ 'a.xml': contents }), { offline: true, ...options });
const kinds = async (contents: string, options?: CheckOptions) =>
  (await check(contents, options)).map(({ kind }) => kind);
const testUrls = (...paths: string[]) => paths.map((path) => `<test url="http://a.test${path}"/>`).join('');

async function rewriter(...rulesets: string[]) {
  const rules = await loadRules(
    folderOf(Object.fromEntries(rulesets.map((text, at) => [`${at}.xml`, text]))),
  );
  return async (url: string) => (await rules.rewrite(url))?.url;
}

describe('rewriting', () => {
  test.each([
    ['a.test', ['a.test', 'A.TEST', 'a.test.', 'a.test:8080'], ['www.a.test', 'test', 'ba.test']],
    ['*.a.test', ['www.a.test', 'x.y.z.a.test'], ['a.test', 'www.b.test']],
    ['a.*', ['a.test', 'a.example'], ['a.co.test', 'www.a.test', 'a']],
    ['www.*.a.test', ['www.x.a.test'], ['www.x.y.a.test', 'www.a.test', 'x.a.test']],
    ['*.Bücher.test', ['www.bücher.test', 'www.xn--bcher-kva.test'], ['www.bucher.test']],
  ])('the target %s', async (target, hits, misses) => {
    const rewrite = await rewriter(ruleset(target));
    for (const host of hits) expect(await rewrite(`http://${host}/`), host).toMatch(/^https:/);
    for (const host of misses) expect(await rewrite(`http://${host}/`), host).toBeUndefined();
  });

  test('exclusions go first wherever they stand, and then the first rule that matches', async () => {
    const rules = `<rule from="^http://a\\.test/(?=one)" to="https://one.test/"/>${UPGRADE}<exclusion pattern="off"/>`;
    const rewrite = await rewriter(ruleset('a.test', rules));
    expect(await rewrite('http://a.test/one')).toBe('https://one.test/one');
    expect(await rewrite('http://a.test/two')).toBe('https://a.test/two');
    expect(await rewrite('http://a.test/one/off')).toBeUndefined();
  });

  test('one digit follows $, and a group that took no part is empty', async () => {
    const groups = '(a)(x)?()()()()()()()(\\.)';
    const rewrite = await rewriter(
      ruleset('a.test', `<rule from="^http://${groups}" to="https://$101$2."/>`),
    );
    expect(await rewrite('http://a.test/$1')).toBe('https://a01.test/$1');
  });

  test('the closest target is asked first, and its exclusion does not bind the next ruleset', async () => {
    const rewrite = await rewriter(
      ruleset('*.a.test', '<rule from="^http://www" to="https://wild"/>'),
      ruleset('www.a.test', `<exclusion pattern="/x"/>${UPGRADE}`),
    );
    expect(await rewrite('http://www.a.test/')).toBe('https://www.a.test/');
    expect(await rewrite('http://www.a.test/x')).toBe('https://wild.a.test/x');
  });

  test('a ruleset that is off neither rewrites nor is checked, unless it is included', async () => {
    const folder = folderOf({
      'a.xml': ruleset('a.test', `${UPGRADE}<test url="x"/>`, 'default_off="broken"'),
    });
    expect(await (await loadRules(folder)).rewrite('http://a.test/')).toBeUndefined();
    expect(await findingsIn(folder, { offline: true })).toEqual([]);
    const rules = await loadRules(folder, { includeDefaultOff: true });
    expect(await rules.rewrite('http://a.test/')).toMatchObject({
      url: 'https://a.test/',
      ruleset: 'a.test',
    });
    expect((await checkRules(rules, { offline: true }).next()).value?.kind).toBe('target-not-rewritten');
  });

  test('an international URL is still understood the 100,000th time', async () => {
    const rules = await loadRules(folderOf({ 'a.xml': ruleset('a.test') }));
    const results = new Set();
    for (let count = 0; count < 100_000; count++) results.add(await rules.rewrite('http://bücher.test/'));
    expect(results).toEqual(new Set([undefined]));
  });

  test('the graph has a node for each label, and quotes names', async () => {
    const rules = await loadRules(folderOf({ 'a.xml': ruleset('*.test').replace('"*.test"', `'A "B" \\'`) }));
    expect(rules.toGraphviz()).toContain(
      'n1 [label="test"];\n  n0 -> n1;\n  n2 [label="*\\nA \\"B\\" \\\\", shape=box];',
    );
  });
});

describe('checks that need no network', () => {
  test.each([
    ['^http:', 1],
    ['^http://a\\.test/(x|y|z)?', 3],
    ['^http://\\w+\\.test/.*', 3],
    ['^http://(?:a|b|c)\\.test/(?!x)(?=.*)', 1],
  ])('the pattern %s needs %i URLs', async (from, needed) => {
    const withUrls = (count: number) =>
      ruleset(
        '*.test',
        `<rule from="${from}" to="https://a.test/"/>${testUrls(...['/1', '/2', '/3'].slice(0, count))}`,
      );
    expect(await kinds(withUrls(needed), { checkCoverage: true })).toEqual([]);
    expect(await kinds(withUrls(needed - 1), { checkCoverage: true })).toEqual(['missing-coverage']);
    expect(await kinds(withUrls(needed - 1))).toEqual([]);
  });

  test('a URL counts only for the first pattern that it matches, exclusions first', async () => {
    const findings = await check(ruleset('a.test', `${UPGRADE}\n<exclusion pattern="a"/>`), {
      checkCoverage: true,
    });
    expect(findings).toMatchObject([{ kind: 'missing-coverage', line: 3, url: null }]);
  });

  test("only a rule's test URL needs a path, and only if that is asked for", async () => {
    const text = ruleset('a.test', `<exclusion pattern="x$"/>${UPGRADE}${testUrls('', '?q=/', '.x')}`);
    expect(await kinds(text, { checkTestFormatting: true })).toEqual(['bad-ruleset', 'bad-ruleset']);
    expect(await kinds(text)).toEqual([]);
  });

  test.each([
    ['(a)', '$1', []],
    ['(?&lt;name>a)(x)?', '$1$2', []],
    ['(a)', '$2', ['bad-capture-group']],
    ['(a)', '$0', ['bad-capture-group']],
    ['(?:a)\\(?[(]?(?&lt;!x)', '$1', ['bad-capture-group']],
  ])('the groups of %s, used as %s', async (from, to, expected) => {
    expect(await kinds(ruleset('a.test', `<rule from="^http://${from}" to="https://${to}"/>`))).toEqual(
      expected,
    );
  });

  test.each([
    ['a target with no dot, once', ruleset('intranet'), ['incomplete-fqdn']],
    ['addresses', ruleset('192.0.2.1', `<target host="[2001:db8::1]"/>${UPGRADE}`), []],
    ['a rewrite to no URL', ruleset('a.test', '<rule from="^http:" to="file:"/>'), ['bad-ruleset']],
    ["a cookie's pattern", ruleset('a.test', `<securecookie host="*" name=".+"/>${UPGRADE}`), ['bad-regexp']],
    ["Python's syntax", ruleset('a.test', '<rule from="(?P&lt;x>a)" to="b"/>'), ['bad-regexp']],
    [
      'an international test',
      ruleset('*.test', '<rule from="^http://xn--" to="https://xn--"/><test url="http://ü.test/"/>'),
      [],
    ],
  ])('%s', async (_what, text, expected) => {
    expect(await kinds(text)).toEqual(expected);
  });

  test('a runaway pattern is one finding, while timers and the other rulesets go on', async () => {
    const bait = `/${'a'.repeat(60)}!`;
    const folder = folderOf({
      'a.xml': ruleset(
        'a.test',
        `${UPGRADE}\n<exclusion pattern="/(?=(a+)+$)"/>${testUrls(bait, `${bait}!`)}`,
      ),
      'b.xml': ruleset('b.test', ''),
    });
    const noLeaks = leakCheck();
    let ticks = 0;
    const timer = setInterval(() => ticks++, 5);
    const findings = await findingsIn(folder, { offline: true });
    clearInterval(timer);
    expect(findings).toMatchObject([
      { ruleset: 'a.test', kind: 'bad-regexp', line: 4, url: `http://a.test${bait}` },
      { ruleset: 'b.test', kind: 'target-not-rewritten' },
    ]);
    expect(ticks).toBeGreaterThan(10);
    await expect((await loadRules(folder)).rewrite(`http://a.test${bait}`)).rejects.toMatchObject({
      code: 'ERR_RUNAWAY_PATTERN',
    });
    await noLeaks();
  });

  test('the skip list goes by contents, in either of its forms', async () => {
    const [a, b] = [ruleset('a.test', ''), '<broken'];
    const sum = (text: string) => createHash('sha256').update(text).digest('hex');
    const folder = folderOf({
      'a.xml': a,
      'b.xml': b,
      'c.xml': ruleset('c.test', ''),
      sums: `${sum(a).toUpperCase()}  renamed.xml\r\n\r\n${sum(b)}\r\n${sum('old')}  c.xml\r\n`,
      csv: `hash,coverage,fetch,name\n${sum(a)},1,0,a.xml\n${sum(b)},1,1,b.xml\n`,
    });
    const left = async (list: string, skipField?: number) =>
      (await findingsIn(folder, { offline: true, skipList: join(folder, list), skipField })).map(
        (each) => each.ruleset,
      );
    expect(await left('sums')).toEqual(['c.test']);
    expect(await left('csv', 2)).toEqual(['a.test', 'c.test']);
    await expect(left('csv')).rejects.toThrow(/csv, line 1: Start each line with a file's SHA-256/);
  });
});

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const declaring = (encoding: string, text: string) => `<?xml version="1.0" encoding="${encoding}"?>${text}`;
const SAVED_AS: [string, (text: string) => Buffer][] = [
  ['UTF-8', (text) => Buffer.from(text)],
  [
    'UTF-8 with a mark and CRLF',
    (text) => Buffer.from(`\ufeff${declaring('UTF-8', text).replaceAll('\n', '\r\n')}`),
  ],
  ['UTF-8 with CR', (text) => Buffer.from(text.replaceAll('\n', '\r'))],
  ['UTF-8 that claims UTF-16', (text) => Buffer.from(declaring('utf-16', text))],
  ['UTF-16LE', (text) => utf16(`\ufeff${declaring('UTF-16', text)}`)],
  ['UTF-16BE', (text) => utf16(`\ufeff${text}`).swap16()],
  ['UTF-16LE with no mark', utf16],
  ['windows-1252', (text) => Buffer.from(declaring('windows-1252', text).replaceAll('€', '\x80'), 'latin1')],
];

describe('files', () => {
  const sample = (attribute = '') =>
    `<!-- Not <ruleset name="this"> € -->\n<ruleset\n  name='Bücher > €'${attribute} >\n<target\n host="bücher.test"/>\n</ruleset>\n`;

  test.each(SAVED_AS)('%s is read, and is switched off with no other change', async (_name, save) => {
    expect(await check(save(sample()))).toMatchObject([
      { ruleset: 'Bücher > €', url: 'http://xn--bcher-kva.test/', line: 4 },
    ]);
    const off = save(sample(' default_off="failed ruleset test"'));
    expect(withDefaultOff(save(sample()))).toEqual(off);
    expect(withDefaultOff(off)).toBeUndefined();
  });

  test.each([
    ['<ruleset\r\n>', '<ruleset default_off="failed ruleset test"\r\n>'],
    [`<ruleset default_off='' name="a">`, `<ruleset default_off='failed ruleset test' name="a">`],
  ])('%j is switched off too', (before, after) => {
    const rest = '<target host="a.test"/></ruleset>';
    expect(withDefaultOff(Buffer.from(before + rest))?.toString()).toBe(after + rest);
  });

  const laughs = Array.from({ length: 12 }, (_, at) => `<!ENTITY e${at + 1} "${`&e${at};`.repeat(10)}">`);
  test.each([
    ['an open element', ruleset('a.test', '<rule from="a" to="b">'), 4, /close tag/],
    ['a bare &', ruleset('a.test', '<test url="http://a.test/?a&b=;"/>'), 3, /&amp;/],
    ['a missing attribute', ruleset('a.test', '\n<rule from="a"/>'), 4, /<rule> needs the attribute "to"/],
    ['a URL as a target', ruleset('http://a.test/'), 2, /is no host/],
    ['half a wildcard', ruleset('w*.a.test'), 2, /is no host/],
    ['no target', `<ruleset name="a">${UPGRADE}</ruleset>`, 1, /no <target/],
    ['another root', '\n<html/>', 2, /must be <ruleset>/],
    ['nothing', '', 1, /root element/],
    ['undeclared Latin-1', Buffer.from(ruleset('a.test', '<!-- é -->'), 'latin1'), 3, /not UTF-8/],
    ['an unknown encoding', declaring('klingon', ruleset('a.test')), 1, /"klingon" is unknown/],
    [
      'entities that multiply',
      `<!DOCTYPE ruleset [<!ENTITY e0 "ha">${laughs.join('')}]>${ruleset('&e12;')}`,
      1,
      /never expanded/,
    ],
  ])('%s is one finding, with its line', async (_what, contents, line, message) => {
    expect(await check(contents)).toMatchObject([
      { kind: 'bad-ruleset', line, message: expect.stringMatching(message) },
    ]);
    expect(withDefaultOff(Buffer.from(contents))).toBeUndefined();
  });

  test('an entity reads no file', async () => {
    const secret = pathToFileURL(join(folderOf({ secret: 'hunter2' }), 'secret'));
    const findings = await check(`<!DOCTYPE ruleset [<!ENTITY x SYSTEM "${secret}">]>${ruleset('&x;')}`);
    expect(findings).toMatchObject([{ kind: 'bad-ruleset' }]);
    expect(JSON.stringify(findings)).not.toContain('hunter2');
  });

  test('a folder gives its .xml files, and one that cannot be read is a finding', async () => {
    const folder = folderOf({
      'big.xml': Buffer.alloc(9 << 20, 32),
      '._a.xml': '\0',
      'notes.txt': '',
      'sub.xml/a': '',
    });
    symlinkSync('absent', join(folder, 'link.xml'));
    const findings = await findingsIn(folder, { offline: true });
    expect(findings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/8 MiB/),
      expect.stringMatching(/ENOENT/),
    ]);
    await expect(loadRules(join(folder, 'sub.xml'))).rejects.toThrow(/holds no \.xml file/);
    await expect(loadRules(join(folder, 'absent'))).rejects.toMatchObject({ code: 'ERR_BAD_CONFIG' });
  });

  test('whatever is spliced into a file, the run goes on and the messages are one line', async () => {
    const good = Buffer.from(
      ruleset('a.test', `<rule from="^http://(a)" to="https://$1"/>${testUrls('/x')}`),
    );
    const junk = fc.oneof(fc.uint8Array({ maxLength: 4 }), fc.string({ maxLength: 4 }), fc.constant('&#10;'));
    const damaged = fc
      .tuple(fc.nat(good.length), fc.nat(5), junk)
      .map(([at, cut, added]) =>
        Buffer.concat([good.subarray(0, at), Buffer.from(added), good.subarray(at + cut)]),
      );
    const files = fc.sample(damaged, { seed: 6, numRuns: 400 });
    const folder = folderOf({
      ...Object.fromEntries(files.map((bytes, at) => [`${at}.xml`, bytes])),
      'z.xml': ruleset('z.test', ''),
    });
    const findings = await findingsIn(folder, { offline: true, checkCoverage: true });
    expect(briefly(findings.slice(-1))).toEqual(['z.test target-not-rewritten']);
    for (const { message } of findings) expect(message).toMatch(/^\P{Cc}+$/u);
  });
});

test('bad arguments are TypeErrors', async () => {
  const rules = await loadRules(folderOf({ 'a.xml': ruleset('a.test') }));
  for (const options of [
    { ofline: true },
    { concurrency: 0 },
    { metric: 'x' },
    { maxDistance: 2 },
    { timeout: -1 },
  ]) {
    await expect(checkRules(rules, { offline: true, ...options } as never).next()).rejects.toThrow(TypeError);
  }
  await expect(checkRules({} as never).next()).rejects.toThrow(TypeError);
  await expect(loadRules([])).rejects.toThrow(TypeError);
  await expect(rules.rewrite('a.test')).rejects.toThrow(TypeError);
});
