import { checkOptionNames } from '@hawser/core';
import { expect, test } from 'vitest';

const check = (options: unknown) => () => checkOptionNames(options as object, ['family', 'allow'], 'make');

test('a misspelt option is refused, and the real ones are listed', () => {
  expect(check({ family: 4, allow: undefined })).not.toThrow();
  expect(check({ 'alow\n': true })).toThrow('make has no option "alow\\x0a". Its options are family, allow.');
});

test.each([[null], [[]], ['family']])('%j is not an options object', (options) => {
  expect(check(options)).toThrow(TypeError);
});
