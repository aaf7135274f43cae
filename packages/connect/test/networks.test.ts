import { Socket } from 'node:net';
import os from 'node:os';
import { createDialer, type DialerOptions } from '@hawser/connect';
import { leakCheck } from '@hawser/test-utils';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { entries, errorOf, never, scriptedResolver } from './scripted.js';

// No packet leaves in this file: the machine's addresses and every connect() are scripted.
let dialled: string[];

beforeEach(() => {
  dialled = [];
  vi.spyOn(Socket.prototype, 'connect').mockImplementation(function (this: Socket, given: unknown) {
    const [{ host }] = given as [{ host: string }];
    dialled.push(host);
    const unreachable = Object.assign(new Error('no route'), { code: 'ENETUNREACH' });
    process.nextTick(() => (host.includes(':') ? this.emit('connect') : this.destroy(unreachable)));
    return this;
  });
});
afterEach(() => void vi.restoreAllMocks());

function machineWith(...addresses: string[]): void {
  const eth0 = ['127.0.0.1', '::1', 'fe80::9', ...addresses].map((address) => ({ address }));
  vi.spyOn(os, 'networkInterfaces').mockReturnValue({ eth0 } as never);
}

describe('the order of addresses', () => {
  async function orderOf(addresses: string[], options?: DialerOptions): Promise<string[]> {
    const of = (family: number) => addresses.filter((each) => each.includes(':') === (family === 6));
    const resolver = scriptedResolver({ 4: of(4), 6: of(6) });
    const dial = createDialer({ resolver, allow: () => false, ...options });
    return (await errorOf(dial({ host: 'api.test', port: 1 }))).attempts.map(({ address }) => address);
  }

  test('is by precedence, and among equals by the resolver', async () => {
    machineWith('2001:db8::9');
    const given = ['fe80::1', 'fd00::1', '2001::1', '2001:db8::2', '2002:c000:201::1', '2001:db8::1', '::1'];
    expect(await orderOf(given)).toEqual([
      '::1',
      '2001:db8::2',
      '2001:db8::1',
      '2002:c000:201::1',
      '2001::1',
      'fd00::1',
      'fe80::1',
    ]);
  });

  test('puts first the kind of address that this machine has', async () => {
    machineWith('fd00::9', '192.0.2.9');
    expect(await orderOf(['2001:db8::1', 'fd00::1'])).toEqual(['fd00::1', '2001:db8::1']);
    expect(await orderOf(['169.254.0.1', '192.0.2.1'])).toEqual(['192.0.2.1', '169.254.0.1']);
  });

  test('leaves the turns of the families to prefer', async () => {
    machineWith('2001:db8::9', '192.0.2.9');
    const given = ['192.0.2.2', '192.0.2.1', '2001::1', '2001:db8::1'];
    expect(await orderOf(given)).toEqual(['2001:db8::1', '192.0.2.2', '2001::1', '192.0.2.1']);
    expect(await orderOf(given, { prefer: 4 })).toEqual(['192.0.2.2', '2001:db8::1', '192.0.2.1', '2001::1']);
  });
});

describe('an IPv4 address with no route', () => {
  const target = { host: '192.0.2.33', port: 1 };
  const dns64 = (probe: string) => ({
    lookup: vi.fn(async (host: string) => entries([host === 'ipv4only.arpa.' ? probe : target.host])),
  });

  // The examples of RFC 6052 §2.4.
  test.each([
    ['2001:db8:c000:aa::', '2001:db8:c000:221::'],
    ['2001:db8:1c0:0:aa::', '2001:db8:1c0:2:21::'],
    ['2001:db8:122:c000:0:ab00::', '2001:db8:122:c000:2:2100::'],
    ['2001:db8:122:3c0:0:aa::', '2001:db8:122:3c0:0:221::'],
    ['2001:db8:122:344:c0:0:aa00:0', '2001:db8:122:344:c0:2:2100:0'],
    ['2001:db8:122:344::192.0.0.170', '2001:db8:122:344::c000:221'],
  ])('is reached through the NAT64 that gives %s', async (probe, expected) => {
    machineWith('2001:db8::9');
    for (const host of [target.host, 'api.test'])
      (await createDialer({ resolver: dns64(probe) })({ ...target, host })).destroy();
    expect(dialled).toEqual([target.host, expected, target.host, expected]);
  });

  test.each<[string, string[], string, DialerOptions]>([
    ['the machine has IPv4', ['2001:db8::9', '192.0.2.9'], '2001:db8::c000:aa', {}],
    ['the machine is offline', [], '2001:db8::c000:aa', {}],
    ['the family is forced', ['2001:db8::9'], '2001:db8::c000:aa', { family: 4 }],
    ['the answer is no prefix', ['2001:db8::9'], '2001:db8::1', {}],
    ['the well-known prefix cannot carry it', ['2001:db8::9'], '64:ff9b::c000:aa', {}],
    ['allow refuses the result', ['2001:db8::9'], '2001:db8::c000:aa', { allow: (ip) => !ip.includes(':') }],
  ])('fails as it is when %s', async (_why, own, probe, options) => {
    machineWith(...own);
    const error = await errorOf(createDialer({ resolver: dns64(probe), ...options })(target));
    expect([error.code, dialled]).toEqual(['ENETUNREACH', [target.host]]);
  });

  test('is not translated past a refusal by allow', async () => {
    machineWith('2001:db8::9');
    const resolver = dns64('2001:db8::c000:aa');
    const error = await errorOf(createDialer({ resolver, allow: (ip) => ip.includes(':') })(target));
    expect([error.code, dialled, resolver.lookup.mock.calls]).toEqual(['ERR_ADDRESS_NOT_ALLOWED', [], []]);
  });

  test('ends on time when the resolver is silent about the prefix', async () => {
    machineWith('2001:db8::9');
    const noLeaks = leakCheck();
    const resolver = scriptedResolver({ 6: never });
    const error = await errorOf(createDialer({ resolver })(target, { timeout: 100 }));
    expect([error.code, resolver.asked[0]?.signal?.aborted]).toEqual(['ETIMEDOUT', true]);
    await noLeaks();
  });
});
