import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { loadConfig } from '@hawser/rulecheck';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { folderOf } from './ruleset-files.js';

const load = (contents: string | Buffer) => loadConfig(join(folderOf({ config: contents }), 'config'));

const FULL = `[rulesets]
rulesdir = règles
check_coverage = yes
check_nonmatch_groups = OFF
check_test_formatting = 1
include_default_off = True
skiplist = sums.txt
auto_disable = on
[certificates]
basedir = certs
[http]
enabled = no
connect_timeout = 0
read_timeout = 1.5
redirect_depth = 4 ; as Python 2 allowed
threads = 40
user_agent = Mozilla/5.0 (X11; Linux ; x86_64) #1
ssl_version = TLSv1_2
static_ca_path = C:\\certs
url_list = urls
curl_verbose = true
fetch_in_subprocess = false
[log]
logfile = run.log
loglevel = warn
[thresholds]
metric = bsdiff
max_distance = .25
[debug]
dump_graphviz_trie = true
graphviz_file = trie.dot
exit_after_dump = true
`;

test.each([
  ['UTF-8', FULL],
  ['a mark and CRLF', `\ufeff${FULL.replaceAll('\n', '\r\n')}`],
  ['joined files with marks', FULL.replaceAll('[', '\ufeff[')],
  ['UTF-16', Buffer.from(`\ufeff${FULL}`, 'utf16le')],
])('every key is read, in %s', (_how, contents) => {
  expect(load(contents)).toEqual({
    rulesDir: 'règles',
    includeDefaultOff: true,
    autoDisable: true,
    check: {
      checkCoverage: true,
      checkNonmatchGroups: false,
      checkTestFormatting: true,
      skipList: 'sums.txt',
      caBaseDir: 'certs',
      offline: true,
      connectTimeout: Number.POSITIVE_INFINITY,
      timeout: 1500,
      maxRedirects: 4,
      concurrency: 40,
      userAgent: 'Mozilla/5.0 (X11; Linux ; x86_64) #1',
      minTlsVersion: 'TLSv1.2',
      staticCaPath: 'C:\\certs',
      urlList: 'urls',
      metric: 'bsdiff',
      maxDistance: 0.25,
    },
    logFile: 'run.log',
    logLevel: 'warning',
    verbose: true,
    dump: { file: 'trie.dot', exit: true },
    warnings: [],
  });
});

test('colons, case, comments, continuation lines, [DEFAULT] and interpolation are as in Python', () => {
  const config = load(
    '[DEFAULT]\nBase: /srv\nthreads = 3\n[rulesets]\n; a comment\nRulesDir:\n  # another\n  %(BASE)s/a=b 100%%\n[http]',
  );
  expect(config).toMatchObject({ rulesDir: '/srv/a=b 100%', check: { concurrency: 3 }, warnings: [] });
});

test('exit_after_dump does nothing without a dump', () => {
  expect(load('[debug]\ngraphviz_file = a.dot\nexit_after_dump = true').dump).toBeUndefined();
});

test('an unknown key is a warning, with what may have been meant', () => {
  expect(load('[http]\nstatic_capath = a\ncolour = 5%\n[Log]\nloglevel = info').warnings).toEqual([
    expect.stringMatching(
      /line 2: The key static_capath in \[http\] is unknown.*mean static_ca_path in \[http\]/,
    ),
    expect.stringMatching(/line 3: The key colour in \[http\] is unknown, and is ignored\.$/),
    expect.stringMatching(/line 5: .*mean loglevel in \[log\]/),
  ]);
});

const swelling = [1, 2, 3, 4, 5, 6].map((n) => `k${n} = ${`%(k${n - 1})s`.repeat(20)}`).join('\n');
test.each([
  ['[http]\nssl_version = SSLv3', /line 2: ssl_version cannot be "SSLv3".*no longer exists.*TLSv1_2/],
  ['[http]\nthreads = 0', /threads cannot be "0"\. Write a whole number from 1/],
  ['[http]\nenabled = constructor', /Write one of true, false/],
  ['[http]\nread_timeout = -1', /number of seconds/],
  ['[http]\nuser_agent = a\n  threads = 2', /An indented line continues/],
  ['[thresholds]\nmax_distance = 0,1', /from 0 to 1/],
  ['[thresholds]\nmetric = pixels', /markup, bsdiff/],
  ['threads = 1', /line 1: This comes before any section/],
  ['[http]\n\nthreads', /line 3: Write "key = value"/],
  ['[http]\nthreads = 1\nThreads = 2', /line 3: threads comes twice/],
  ['[http]\nuser_agent = 5%', /Write it as "%%"/],
  ['[http]\nuser_agent = %(user_agent)s', /refers to itself/],
  [`[http]\nuser_agent = %(k6)s\nk0 = ha\n${swelling}`, /grows past/],
  [Buffer.from('[rulesets]\nrulesdir = règles', 'latin1'), /Save the file as UTF-8/],
])('mistake %# is explained', (contents, message) => {
  expect(() => load(contents)).toThrow(message);
});

const ORACLE = `
import configparser, json, sys
def read(text):
    parser = configparser.ConfigParser()
    try:
        parser.read_string(text)
        value = parser.get('rulesets', 'rulesdir', fallback='').strip()
        return 'error' if '\\n' in value else value
    except Exception:
        return 'error'
print(json.dumps([read(text) for text in json.load(sys.stdin)]))
`;

test("random files are read as Python's configparser reads them", ({ skip }) => {
  const indent = fc.constantFrom('', '', '', ' ', '\t ');
  const pair = fc.tuple(
    fc.constantFrom('rulesdir', 'RulesDir', 'a', 'B', 'c d'),
    fc.constantFrom('=', ' = ', ':', ' : '),
    fc.constantFrom(
      'x',
      '',
      'y:z=1',
      'x ; y',
      '#x',
      '%%',
      '%',
      '%(a)s',
      '%(b)s/%(A)s',
      '%(a)d',
      '"q"',
      '[z]',
    ),
  );
  const other = fc.constantFrom(
    '[DEFAULT]',
    '[rulesets]',
    '[other] x',
    '[ rulesets ]',
    '[]',
    '',
    '# a',
    '; b',
    'word',
    '= x',
  );
  const content = fc.oneof({ arbitrary: pair.map((parts) => parts.join('')), weight: 3 }, other);
  const line = fc.tuple(indent, content).map((parts) => parts.join(''));
  const lines = fc.array(line, { maxLength: 3 }).map((each) => each.join('\n'));
  const file = fc.tuple(lines, lines).map(([first, second]) => `[DEFAULT]\n${first}\n[rulesets]\n${second}`);
  const texts = fc.sample(file, { seed: 6, numRuns: 2000 });

  const python = spawnSync('python3', ['-c', ORACLE], { input: JSON.stringify(texts), encoding: 'utf8' });
  if (python.error) skip('python3 is not installed');
  const expected: string[] = JSON.parse(python.stdout);
  const folder = folderOf(Object.fromEntries(texts.entries()));
  for (const [at, text] of texts.entries()) {
    let value = 'error';
    try {
      value = loadConfig(join(folder, String(at))).rulesDir ?? '';
    } catch (error) {
      expect(error).toMatchObject({ code: 'ERR_BAD_CONFIG' });
    }
    expect(value, text).toBe(expected[at]);
  }
  expect(new Set(expected).size).toBeGreaterThan(10);
});
