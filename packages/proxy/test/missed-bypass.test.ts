import { bypassesProxy, missedBypass } from '@hawser/proxy';
import { expect, test } from 'vitest';

test.each([
  ['api.corp.test', 'localhost,*.corp.test', '*.corp.test', '.corp.test'],
  ['api.corp.test', '*corp.test', '*corp.test', 'api.corp.test'],
  ['api.corp.test', 'api*.test', 'api*.test', 'api.corp.test'],
  ['api.corp.test', 'localhost, *', '*', 'api.corp.test'],
  ['api.corp.test', 'localhost;*.corp.test', 'localhost;*.corp.test', 'localhost,.corp.test'],
  ['api.corp.test', 'localhost|corp.test', 'localhost|corp.test', 'localhost,corp.test'],
  ['api.corp.test', 'https://api.corp.test/', 'https://api.corp.test/', 'api.corp.test'],
  ['api.corp.test', '"corp.test,localhost"', '"corp.test', 'corp.test'],
  ['wiki', '<local>', '<local>', 'wiki'],
  ['10.1.2.3', '10.*', '10.*', '10.0.0.0/8'],
  ['192.168.2.3', '192.168.*.*', '192.168.*.*', '192.168.0.0/16'],
  ['192.168.2.3', '192.168.2.', '192.168.2.', '192.168.2.0/24'],
])('for %s, %s is a near miss', (host, list, entry, cure) => {
  const url = `https://${host}/`;
  expect(bypassesProxy(url, list)).toBe(false);
  expect(missedBypass(url, { no_proxy: list })).toMatchObject({ variable: 'no_proxy', entry, cure });
  expect(bypassesProxy(url, cure)).toBe(true);
});

test.each(['', '*', '*.other.test', '*.corp.test,corp.test', 'corp.test:8443', '<local>', '10.*', 'x*.test'])(
  '"%s" is no near miss',
  (list) => expect(missedBypass('https://api.corp.test/', { no_proxy: list })).toBeUndefined(),
);

test('an entry of NO_PROXY that no_proxy hides is named', () => {
  expect(
    missedBypass('https://api.corp.test/', { no_proxy: 'localhost', NO_PROXY: '.corp.test' }).message,
  ).toBe(
    'The entry ".corp.test" in NO_PROXY is not read, because no_proxy is set. Add ".corp.test" to no_proxy.',
  );
});
