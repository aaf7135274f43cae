import { isRedirect, resolveLocation } from '@hawser/http';
import { expect, test } from 'vitest';

test('five statuses are redirects', () => {
  const statuses = Array.from({ length: 500 }, (_, at) => 100 + at);
  expect(statuses.filter(isRedirect)).toEqual([301, 302, 303, 307, 308]);
});

test.each([
  ['../c?d', 'https://a.test/c?d#top'],
  ['//b.test#', 'https://b.test/#'],
  ['/\xc3\xa9', 'https://a.test/%C3%A9#top'],
  ['/a\\b@c', 'https://a.test/a/b@c#top'],
  ['file:///etc/hostname#x', 'file:///etc/hostname#x'],
  ['http://[', undefined],
  ['http://b.test:0/', undefined],
  ['http://a%3Ab:pw@b.test/', undefined],
  ['//corp\\ann:pw@b.test/', undefined],
])('the Location %s leads to %s', (location, href) => {
  expect(resolveLocation(location, new URL('https://a.test/a/b#top'))?.href).toBe(href);
});
