import { canonicalHost, canonicalTarget, hostPort } from '@hawser/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';

test.each([
  ['API.Test', 'api.test'],
  ['api.test.', 'api.test.'],
  ['_sip._tcp.a.test', '_sip._tcp.a.test'],
  ['Bücher.test', 'xn--bcher-kva.test'],
  ['0x7f.1', '127.0.0.1'],
  ['2130706433', '127.0.0.1'],
  ['0177.0.0.1.', '127.0.0.1'],
  ['１２７。0。0。1', '127.0.0.1'],
  ['[0:0:0:0:0:0:0:1]', '::1'],
  ['::FFFF:127.0.0.1', '::ffff:7f00:1'],
  ['FE80:0::1%Eth0', 'fe80::1%Eth0'],
])('%s is %s', (given, canonical) => expect(canonicalHost(given)).toBe(canonical));

test.each([
  '',
  'a b',
  'a.test:80',
  'a.test/x',
  'a.test\n',
  'a\tb',
  'a\0b',
  '%61.test',
  '[a.test]',
  '1.2.3.256',
  'a／b',
  7,
])('%j is not a host', (given) => expect(() => canonicalHost(given as string)).toThrow(TypeError));

test('the refusal shows no password and no control character, and has a bounded length', () => {
  expect(() => canonicalHost('bob:secret@a.test\x1b')).toThrow(/^"…@a\.test\\x1b" is not a host/);
  expect(() => canonicalHost('a'.repeat(1025))).toThrow(/^host must be/);
});

test('any text gives a TypeError, or a host that is safe to send and is its own canonical form', () => {
  const piece = fc.constantFrom(...'aZ09.-_:[]%@/ \r\nxü。ß\u00ad', '0x', '::', 'xn--');
  const text = fc.oneof(
    fc.string({ unit: piece }),
    fc.string({ unit: 'binary' }),
    fc.ipV6(),
    fc.ipV4Extended(),
  );
  const property = fc.property(text, (given) => {
    let host: string;
    try {
      host = canonicalHost(given);
    } catch (error) {
      return error instanceof TypeError;
    }
    return /^[!-~]+$/.test(host) && !/[/@[\]]/.test(host) && canonicalHost(host) === host;
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test('canonicalTarget keeps the other fields, and leaves its argument alone', () => {
  const target = Object.freeze({ host: 'A.test', port: 65535, alpn: ['h2'] });
  expect(canonicalTarget(target)).toEqual({ ...target, host: 'a.test' });
});

test.each([
  [0, '0'],
  [65536, '65536'],
  [1.5, '1.5'],
  [Number.NaN, 'NaN'],
  ['80', 'a value of type string'],
  [80n, 'a value of type bigint'],
])('%s is not a port', (port, shown) => {
  expect(() => canonicalTarget({ host: 'a.test', port: port as number })).toThrow(`65535, not ${shown}.`);
});

test('hostPort brackets IPv6 alone', () => {
  expect([hostPort('::1', 80), hostPort('a.test', 80)]).toEqual(['[::1]:80', 'a.test:80']);
});
