import { createDialer, guardDialer } from '@hawser/connect';
import { tcpServer } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { errorOf, scriptedResolver } from './scripted.js';

describe.each([
  ['createDialer', createDialer],
  ['guardDialer', (options) => guardDialer(createDialer(), options)],
])('an allow function that throws, in %s', (_name, make) => {
  test.each([
    [new Error('the store is\ndown'), '"the store is\\x0adown"'],
    [new TypeError('list is undefined'), '"list is undefined"'],
    ['offline', '"offline"'],
    [undefined, '"undefined"'],
    [Object.create(null), 'an object'],
  ])('is reported as such, and nothing is dialled (%#)', async (thrown, quoted) => {
    const server = await tcpServer();
    const error = await errorOf(make({ allow: () => Promise.reject(thrown) })(server));
    expect(error.message).toContain(`the allow function threw ${quoted}`);
    expect(error.message).not.toMatch(/not allowed|return true/);
    expect([error.code, server.accepted]).toEqual(['ERR_ADDRESS_NOT_ALLOWED', 0]);
  });

  test('gives the remedy even where another address was plainly refused', async () => {
    const { port } = await tcpServer();
    const resolver = scriptedResolver({ 4: ['127.0.0.2', '127.0.0.1'] });
    const allow = (address) => address === '127.0.0.1' && JSON.parse('{');
    const error = await errorOf(make({ resolver, allow })({ host: 'api.test', port }));
    expect(error.message).toMatch(/127\.0\.0\.2:\d+ not allowed.*threw.*Fix the allow function/);
    expect(error.cause.cause).toBeInstanceOf(SyntaxError);
  });
});
