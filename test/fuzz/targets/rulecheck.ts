import assert from 'node:assert/strict';
import { checkRules, loadConfig, loadRules, pageDistance, withDefaultOff } from '@hawser/rulecheck';
import { Outline, scanOutline } from '../../../packages/rulecheck/src/distance/outline.js';
import { readSkipList, readUrlList } from '../../../packages/rulecheck/src/lists.js';
import { scratchFile } from '../scratch-file.js';
import { bytesOf, latin1, type Target } from '../target.js';

const ini: Target = {
  name: 'ini',
  seeds: [
    '; a\n[DEFAULT]\nbase = /srv\n[rulesets]\nrulesdir: %(base)s/100%%\ncheck_coverage = yes\n\n[http]\nthreads = 10 ; b\n' +
      'read_timeout=1.5e1\nssl_version = TLSv1\nnote1 = a\n  b\n[thresholds]\nmetric = markup\nmax_distance = 0.1\n[log]\nloglevel = warn\n',
  ],
  words: ['%(base)s', '%(rulesdir)s', '%(', '[DEFAULT]\n', '[debug]\n', '\n  '],
  run: (input) => loadConfig(scratchFile('checker.config', input)).check,
};

const ruleset: Target = {
  name: 'ruleset',
  seeds: [
    '<?xml version="1.0" encoding="UTF-8"?>\n<!-- a -->\n<ruleset name="A &amp; B" platform="mixedcontent">\n' +
      '<target host="site.test"/>\n<target host="*.a1.site.test"/>\n<exclusion pattern="^http://site\\.test/(?!a)[b-c]+"/>\n' +
      '<test url="http://www.a1.site.test/1"/>\n<securecookie host=".+" name=".+"/>\n' +
      '<rule from="^http://(www\\.)?(?:a1\\.)?site\\.test/" to="https://$1site.test/"/>\n</ruleset>\n',
  ],
  words: [
    ' default_off="x"',
    '<![CDATA[',
    '<!DOCTYPE a [<!ENTITY b "c">]>',
    '&#0;',
    '&#10;',
    '$9',
    '(?<n>',
    'utf-16',
    '<a>',
  ],
  async run(input) {
    const rules = await loadRules(scratchFile('rules.xml', input), { includeDefaultOff: true });
    const options = {
      offline: true,
      checkCoverage: true,
      checkNonmatchGroups: true,
      checkTestFormatting: true,
    };
    const kinds = [];
    for await (const { kind } of checkRules(rules, options)) kinds.push([kind]);
    return [kinds, rules.toGraphviz().length];
  },
};

/** It edits the user's files, so it may only add to them. */
const defaultOff: Target = {
  name: 'default-off',
  seeds: [...ruleset.seeds, "\xef\xbb\xbf<ruleset default_off='' name='a'><target host='a.test'/></ruleset>"],
  words: ruleset.words,
  run(input) {
    const edited = withDefaultOff(input);
    if (edited === undefined) return undefined;
    // Without its NULs, the mark reads the same in UTF-16.
    const unmarked = (bytes: Buffer) =>
      latin1(bytes)
        .replaceAll('\0', '')
        .replace(/ default_off="failed ruleset test"|failed ruleset test/g, '');
    assert.equal(unmarked(edited), unmarked(input));
    assert.equal(withDefaultOff(edited), undefined);
    return true;
  },
};

const SUM = '0123456789abcdef'.repeat(4);

const lists: Target[] = [
  {
    name: 'skip-list',
    seeds: [`# a\n${SUM}  a.xml\r\n\\${SUM} *b\\n.xml\n`],
    run: (input) => [...readSkipList(scratchFile('skip', input), undefined)],
  },
  {
    name: 'skip-csv',
    seeds: [`sum,skip,file\n${SUM}, 1,a.xml\r\n${SUM},0,b.xml\n`],
    run: (input) => [...readSkipList(scratchFile('skip', input), 1)],
  },
  {
    name: 'url-list',
    seeds: ['# a\nhttp://site.test/a?b#c\r\n\n https://b\xc3\xbccher.test:8443/\n'],
    words: ['http://', '[::1]'],
    run: (input) => readUrlList(scratchFile('urls', input)),
  },
];

const PAGE =
  '<!DOCTYPE html><title>a</title><!-- b --><table><tr><td><b>c<p id="d1">e</b></table><svg><g/></svg><script>1<2</script>';

const page: Target = {
  name: 'page',
  seeds: [PAGE],
  words: ['<template>', '<select>', '<frameset>', '<math>', '<div>', '</p>', '<a>', '<!--'],
  fromPeer: true,
  run: (input) => pageDistance(bytesOf(PAGE), input),
};

// `pageDistance` turns to this scanner only for pages larger or deeper than a mutation makes.
const tagScan: Target = {
  name: 'tag-scan',
  seeds: [PAGE],
  words: [...page.words, '<script>', '</script', '<li>', '<br>'],
  fromPeer: true,
  run: async (input) => (await scanOutline(latin1(input), new Outline(new Map()), async () => {})).length,
};

export const rulecheckTargets = [ini, ruleset, defaultOff, ...lists, page, tagScan];
