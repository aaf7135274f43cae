import { checkRules, loadConfig, loadRules, pageDistance } from '@hawser/rulecheck';
import { scratchFile } from '../scratch-file.js';
import { bytesOf, type Target } from '../target.js';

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

const PAGE =
  '<!DOCTYPE html><title>a</title><!-- b --><table><tr><td><b>c<p id="d1">e</b></table><svg><g/></svg><script>1<2</script>';

const page: Target = {
  name: 'page',
  seeds: [PAGE],
  words: ['<template>', '<select>', '<frameset>', '<math>', '<div>', '</p>', '<a>', '<!--'],
  fromPeer: true,
  run: (input) => pageDistance(bytesOf(PAGE), input),
};

export const rulecheckTargets = [ini, ruleset, page];
