import { checkHeader, HeaderFields, requestHead } from '@hawser/wire';
import { expect, test } from 'vitest';

test('a request keeps the order, case and repeats of its fields', () => {
  expect(requestHead('GET', '/a?b', ['Host', 'a.test', 'x-a', '1', 'X-A', 'caf\xe9'])).toBe(
    'GET /a?b HTTP/1.1\r\nHost: a.test\r\nx-a: 1\r\nX-A: caf\xe9\r\n\r\n',
  );
});

test.each(['\r', '\n', '\0', '\x7f', '\u010a'])('%j is refused in every part of a request', (bad) => {
  expect(() => requestHead(`GET${bad}`, '/', [])).toThrow(TypeError);
  expect(() => requestHead('GET', `/${bad}`, [])).toThrow(TypeError);
  expect(() => requestHead('GET', '/', [`A${bad}`, 'b'])).toThrow(TypeError);
  expect(() => requestHead('GET', '/', ['A', `b${bad}`])).toThrow(TypeError);
});

test('an empty name, a space in the target and a name with no value are refused', () => {
  expect(() => requestHead('GET', '/', ['', 'b'])).toThrow('not a header name');
  expect(() => requestHead('GET', '/a b', [])).toThrow('Percent-encode');
  expect(() => requestHead('GET', '/', ['A'])).toThrow('must be a string');
});

test('a refusal never shows the value', () => {
  expect(() => checkHeader('Authorization', 'secret\n')).toThrow(/^(?!.*secret).*position 6/);
  expect(() => checkHeader('Authorization: secret', '')).toThrow(/^(?!.*secret).*not a header name/);
});

test('fields are found in any letter case, with their repeats', () => {
  const fields = new HeaderFields(['Set-Cookie', 'a', 'Age', '', 'set-cookie', 'b']);
  expect([fields.get('SET-COOKIE'), fields.get('age'), fields.get('via')]).toEqual(['a, b', '', null]);
  expect([fields.getAll('set-cookie'), fields.has('Age'), fields.has('Via')]).toEqual([
    ['a', 'b'],
    true,
    false,
  ]);
  expect([...fields].map(([name]) => name)).toEqual(['set-cookie', 'age', 'set-cookie']);
});
