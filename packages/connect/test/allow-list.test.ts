import { AllowRules, createDialer, guardDialer } from '@hawser/connect';
import { tcpServer } from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { errorOf } from './scripted.js';

test.each([
  [
    'api.test',
    ['API.Test', 'api.test.', 'ａｐｉ.test', 'api。test'],
    ['x.api.test', 'xapi.test', 'api.test..'],
  ],
  ['API.test.:443', ['api.test'], ['api.test.evil.test']],
  ['api.test:80', [], ['api.test']],
  ['bücher.test', ['xn--bcher-kva.test', 'BÜCHER.test'], ['bucher.test']],
  [
    '*.corp.test:443',
    ['a.corp.test', 'a.b.corp.test.'],
    ['corp.test', '.corp.test', 'xcorp.test', 'a,.corp.test'],
  ],
  ['127.0.0.1', ['127.1', '0x7f.1', '2130706433', '[::ffff:7f00:1]'], ['127.0.0.2', '::7f00:1', 'localhost']],
  ['localhost', ['localhost'], ['127.0.0.1']],
  ['10.0.0.0/8', ['10.0.0.0', '10.255.255.255', '012.0.0.1'], ['11.0.0.0', '010.0.0.1', '10.0.0.1.test']],
  ['10.9.9.9/9:443', ['10.127.0.1'], ['10.128.0.0']],
  ['0.0.0.0/0', ['1.2.3.4'], ['::1', 'api.test']],
  ['::/0', ['::1', '2001:db8::1'], ['1.2.3.4', '::ffff:1.2.3.4']],
  ['::ffff:10.0.0.0/104', ['10.1.2.3'], ['11.1.2.3']],
  ['0:0::1', ['[::1]', '::1%lo'], ['::']],
  ['[::1]:443', ['::1'], ['::1:443']],
  ['[2001:DB8::/32]:443', ['2001:db8:ffff::1'], ['2001:db9::1']],
  ['[2001:db8::]/33:443', ['2001:db8:7fff::1'], ['2001:db8:8000::1']],
  ['fe80::1%eth0', ['fe80::1%eth0'], ['fe80::1%eth1', 'fe80::1']],
  ['public', ['8.8.8.8', '2606:4700::1'], ['10.0.0.1', '::ffff:127.0.0.1', 'public']],
  ['public:80', [], ['8.8.8.8']],
])('on port 443, %s admits %j and not %j', (rule, admitted, refused) => {
  const rules = new AllowRules([rule]);
  expect([...admitted, ...refused].filter((host) => rules.admits(host, 443))).toEqual(admitted);
});

test.each([
  ...['', ' api.test', '*', '*:443', '*.', 'a.*.test', '*api.test', '.corp.test', 'a.test,b.test', '!a.test'],
  ...['https://api.test', 'api.test/v1', 'api.test:', 'api.test:0', 'api.test:65536', 'api.test:80-90'],
  ...['010.0.0.1', '127.1', '0x7f.0.0.1', '443', '10/8', '10.0.0.*', '*.0.0.1', '10.0.0.256', '10.0.0.0/'],
  ...['10.0.0.0/33', '10.0.0.0/8/8', '::1/129', '::ffff:0:0/95', '[::1', '[api.test]', '2001:db8::/32:443'],
])('the rule %j is a TypeError that names it', (rule) => {
  const make = () => createDialer({ allow: ['public', rule] });
  expect(make).toThrow(TypeError);
  expect(make).toThrow(`The allow rule "${rule}"`);
});

test('what is no list of strings is refused, and a password is not shown', () => {
  expect(() => createDialer({ allow: 'api.test' as never })).toThrow(/allow must be .* a list/);
  expect(() => createDialer({ allow: ['a.test', 5 as never] })).toThrow('allow[1] must be a string');
  expect(() => createDialer({ allow: ['http://bob:secret@a.test'] })).toThrow('"…@a.test"');
});

describe.each([
  ['createDialer', createDialer],
  ['guardDialer', (options) => guardDialer(createDialer({ resolver: options.resolver }), options)],
])('in %s', (_name, make) => {
  const loopback = () => ({
    lookup: vi.fn(async (_host, { family }) => (family === 6 ? [] : [{ address: '127.0.0.1', family: 4 }])),
  });

  test("a name's rule admits any address that it has, and a range admits any name", async () => {
    const { port } = await tcpServer();
    for (const rule of [`api.test:${port}`, '127.0.0.0/8']) {
      (await make({ resolver: loopback(), allow: [rule] })({ host: 'api.test', port })).destroy();
    }
  });

  test.each([
    [[], false],
    [['other.test', '127.0.0.1:1'], false],
    [['public', 'api.test:1'], true],
  ])('%j refuses and names the missing rule; a look-up is needed: %s', async (allow, looksUp) => {
    const [server, resolver] = [await tcpServer(), loopback()];
    const error = await errorOf(make({ resolver, allow })({ host: 'API.test.', port: server.port }));
    const rule = `api.test:${server.port}`;
    expect(error).toMatchObject({ code: 'ERR_ADDRESS_NOT_ALLOWED', phase: 'connect', rule });
    expect(error.message).toContain(`add the rule "${rule}"`);
    expect([server.accepted, resolver.lookup.mock.calls.length > 0]).toEqual([0, looksUp]);
  });

  test('a function gets the host', async () => {
    const { port } = await tcpServer();
    const hosts = [];
    const dial = make({ resolver: loopback(), allow: (_address, _port, host) => hosts.push(host) < 0 });
    for (const host of ['API.test', '::ffff:127.0.0.1']) await errorOf(dial({ host, port }));
    expect(hosts).toEqual(['api.test', '127.0.0.1']);
  });
});
