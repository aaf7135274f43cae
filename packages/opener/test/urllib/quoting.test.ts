import * as hawser from '@hawser/opener';
import { closeLater } from '@hawser/test-utils';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { NO_PYTHON, python, toJson } from './python.js';

const { getproxies, pathname2url, proxyBypass, quote, quotePlus, unquote, url2pathname, urlencode } = hawser;

const ascii = fc.nat(127).map((code) => String.fromCharCode(code));
const edgeByte = fc.oneof(
  fc.nat(255),
  fc.constantFrom(0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5),
);
const piece = fc.oneof(
  ascii,
  fc.constantFrom(
    ...'%% ++/~*\'"\\éÿ€😀\xa0\ufeff\ufffd',
    '%e2%82',
    '%EF%BB%BF',
    '%F0%9F%98%80',
    '%2',
    '%zz',
  ),
  edgeByte.map((byte) => `%${byte.toString(16).padStart(2, '0')}`),
);
const plainText = fc.string({ unit: piece });
const text = fc.oneof(
  plainText,
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.oneof(piece, fc.constantFrom('\ud800', '\udc80', '\udcff', '\udfff')) }),
);
const bytes = fc.oneof(fc.array(edgeByte), plainText).map((each) => Buffer.from(each));
const either = fc.oneof(text, text, bytes);
const encoding = fc.constantFrom(null, null, 'utf-8', 'UTF8', 'latin-1', 'iso-8859-1', 'ascii');
const errors = fc.constantFrom(null, 'strict', 'replace', 'ignore', 'surrogateescape', 'xmlcharrefreplace');
const scalar = fc.oneof(plainText, fc.integer(), fc.boolean(), fc.constant(null));
const value = fc.oneof(
  scalar,
  either,
  fc.array(fc.oneof(scalar, fc.array(scalar, { maxLength: 2 })), { maxLength: 3 }),
);
const pairs = fc.array(fc.tuple(fc.oneof(scalar, bytes), value), { maxLength: 4 });

const ARGUMENTS = {
  quote: fc.oneof(fc.tuple(either), fc.tuple(either, either), fc.tuple(either, either, encoding, errors)),
  quotePlus: fc.oneof(fc.tuple(either), fc.tuple(either, either), fc.tuple(either, either, encoding, errors)),
  quoteFromBytes: fc.oneof(fc.tuple(either), fc.tuple(bytes, either)),
  unquote: fc.oneof(
    fc.tuple(either),
    fc.tuple(text, encoding, errors),
    fc.tuple(bytes, fc.constant('utf-8'), errors.filter(Boolean)),
  ),
  unquotePlus: fc.oneof(fc.tuple(text), fc.tuple(text, encoding, errors)),
  unquoteToBytes: fc.tuple(either),
  urlencode: fc.oneof(
    fc.tuple(pairs),
    fc.tuple(pairs, fc.boolean()),
    fc.tuple(pairs, fc.boolean(), text, encoding, errors),
  ),
  // Later Pythons treat a leading // as an authority, and encode as the file system does.
  pathname2url: fc.tuple(plainText.map((rest) => `/a${rest}`)),
  url2pathname: fc.tuple(plainText.map((rest) => `/a${encodeURIComponent(rest)}%`)),
};

const CALL_EACH = `
import re, urllib.parse, urllib.request
def call(name, args):
    name = re.sub('[A-Z]', lambda m: '_' + m[0].lower(), name)
    if name == 'urlencode':
        args[0] = [tuple(pair) for pair in args[0]]
    function = getattr(urllib.parse, name, None) or getattr(urllib.request, name)
    try:
        return function(*args)
    except (TypeError, UnicodeError):
        return {'refused': True}
result = [call(*each) for each in given]`;

function ours(name: string, args: unknown[]) {
  try {
    return JSON.parse(toJson(Reflect.get(hawser, name)(...args)));
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return { refused: true };
  }
}

function onWindows() {
  const real = Object.getOwnPropertyDescriptor(process, 'platform');
  Object.defineProperty(process, 'platform', { value: 'win32' });
  closeLater(() => Object.defineProperty(process, 'platform', real));
}

describe('beside Python', () => {
  test('every function agrees on seeded random input', async ({ skip }) => {
    skip(NO_PYTHON, 'python3 is not installed');
    const calls = Object.entries(ARGUMENTS).flatMap(([name, args]) =>
      fc.sample(args, { seed: 3986, numRuns: 2000 }).map((each) => [name, each]),
    );
    const theirs = await python(CALL_EACH, calls);
    const differences = calls
      .map(([name, args], at) => ({ name, args, ours: ours(name, args), theirs: theirs[at] }))
      .filter((each) => toJson(each.ours) !== toJson(each.theirs));
    expect(differences.slice(0, 5)).toEqual([]);
    expect(theirs.filter((each) => !each.refused).length).toBeGreaterThan(calls.length * 0.7);
  });

  test('getproxies agrees on seeded random environments', async ({ skip }) => {
    skip(NO_PYTHON, 'python3 is not installed');
    const names =
      'http_proxy HTTP_PROXY Http_Proxy HTTPS_proxy https_proxy no_proxy NO_PROXY ALL_PROXY REQUEST_METHOD proxy';
    const environment = fc.dictionary(
      fc.constantFrom(...names.split(' ')),
      fc.constantFrom('', 'a:1', 'http://b'),
    );
    const given = fc.sample(environment, { seed: 1, numRuns: 500 });
    const script = `
import os, urllib.request
result = []
for each in given:
    os.environ.clear()
    os.environ.update(each)
    result.append(urllib.request.getproxies_environment())`;
    expect(given.map((each) => getproxies(each))).toEqual(await python(script, given));
  });
});

test('options may be positional, as in Python, or named', () => {
  expect([quote('a b/é'), quote('a b/é', ''), quote('a b/é', { safe: ' ', encoding: 'latin-1' })]).toEqual([
    'a%20b/%C3%A9',
    'a%20b%2F%C3%A9',
    'a b%2F%E9',
  ]);
  expect(quotePlus('a b+/~*')).toBe('a+b%2B%2F~%2A');
  expect([unquote('%e9%'), unquote('%e9%', { encoding: 'latin1' })]).toEqual(['\ufffd%', 'é%']);
  expect(urlencode({ q: ['a b', 2] }, true)).toBe('q=a+b&q=2');
  expect(urlencode({ q: new Set(['a b/']) }, { doseq: true, safe: '/', quoteVia: quote })).toBe('q=a%20b/');
});

test('urlencode takes objects, Maps, pairs and URLSearchParams', () => {
  const entries = [
    ['a', '1'],
    ['b c', '&'],
  ];
  for (const query of [
    entries,
    Object.fromEntries(entries),
    new Map(entries),
    new URLSearchParams(entries),
  ]) {
    expect(urlencode(query)).toBe('a=1&b+c=%26');
  }
  expect(urlencode({ on: true, no: null, at: new URL('x:y'), n: 5n })).toBe('on=True&no=None&at=x%3Ay&n=5');
});

test.each([
  [() => quote(5), /string or a Uint8Array/],
  [() => quote('\ud800'), /half of a surrogate pair/],
  [() => quote('a', { save: '' }), /no option "save"/],
  [() => unquote('a', 'klingon'), /utf-8, latin-1 or ascii/],
  [() => urlencode('a=1'), /takes an object/],
  [() => urlencode([['a']]), /takes an object/],
  [() => urlencode({ a: undefined }), /"a" has no text/],
  [() => urlencode({ a: {} }), /"a" has no text/],
  [() => urlencode({ a: new Set([1]) }), /Set doseq/],
  [() => proxyBypass('http://a.test/'), /takes a host/],
])('%s is a TypeError', (call, message) => {
  expect(call).toThrow(TypeError);
  expect(call).toThrow(message);
});

test.each([
  ['C:\\a b\\c.txt', '///C:/a%20b/c.txt'],
  ['\\\\host\\share\\é', '////host/share/%C3%A9'],
  ['a\\b', 'a/b'],
])('on Windows, %s is %s', (path, url) => {
  onWindows();
  expect([pathname2url(path), url2pathname(url)]).toEqual([url, path]);
});

test('proxyBypass follows no_proxy', () => {
  const proxies = getproxies({ NO_PROXY: '.a.test, b.test:81, 10.0.0.0/8, ::1' });
  const hosts = ['x.a.test', 'bada.test', 'b.test:81', 'b.test', '10.1.2.3:80', '::1', '[::1]:80'];
  expect(hosts.filter((host) => !proxyBypass(host, proxies))).toEqual(['bada.test', 'b.test']);
});
