// These addresses are text for a pure function. Nothing here opens a socket.
import { publicOnly } from '@hawser/connect';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const words = (text: string): string[] => text.trim().split(/\s+/);

const SPECIAL_V4 = words(`
  0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.255
  169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.0 192.0.0.9 192.0.0.255 192.0.2.1
  192.31.196.1 192.52.193.1 192.88.99.1 192.168.0.0 192.168.255.255 192.175.48.1 198.18.0.0
  198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.0 239.255.255.255 240.0.0.0 255.255.255.255`);
const PUBLIC_V4 = words(`
  1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255
  169.255.0.0 172.15.255.255 172.32.0.0 192.0.1.0 192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0
  223.255.255.255`);

function groups(address: string, mask = 0): string {
  const bytes = Buffer.from(address.split('.').map((part) => Number(part) ^ mask));
  return `${bytes.toString('hex', 0, 2)}:${bytes.toString('hex', 2)}`;
}

const CARRIERS: Record<string, (address: string) => string> = {
  itself: (address) => address,
  mapped: (address) => `::ffff:${address}`,
  'mapped, in full': (address) => `0000:0:0:0:0:FFFF:${groups(address)}`,
  NAT64: (address) => `64:ff9b::${address}`,
  '6to4': (address) => `2002:${groups(address)}::1`,
  "Teredo's server": (address) => `2001:0:${groups(address)}:0:0:${groups('11.0.0.0', 0xff)}`,
  "Teredo's client": (address) => `2001:0:${groups('11.0.0.0')}:0:0:${groups(address, 0xff)}`,
  ISATAP: (address) => `2600::200:5efe:${address}`,
};

test.each(Object.entries(CARRIERS))('an IPv4 address is judged as %s', (_name, carry) => {
  expect(SPECIAL_V4.filter((address) => publicOnly(carry(address)))).toEqual([]);
  expect(PUBLIC_V4.filter((address) => !publicOnly(carry(address)))).toEqual([]);
});

test('special-purpose and unallocated IPv6 is refused', () => {
  const special = words(`
    :: ::1 0:0:0:0:0:0:0:1 ::127.0.0.1 ::11.0.0.0 ::ffff:0:127.0.0.1 64:ff9b:1::b00:0 100::1 100:0:0:1::1
    1fff::1 2001:1::1 2001:2::1 2001:10::1 2001:20::1 2001:1ff::1 2001:DB8::1 2620:4f:8000::1 3fff::1
    3fff:fff::1 4000::1 5f00::1 fc00::1 fdff::1 fe80::1 fe80::1%eth0 febf::1 fec0::1 ff02::1 ff0e::1
    2600::1%eth0 ::ffff:11.0.0.0%1`);
  expect(special.filter((address) => publicOnly(address))).toEqual([]);
});

test('global unicast IPv6 is admitted', () => {
  const ordinary = words('2001:200::1 2001:db7::1 2001:db9::1 2003::1 2600::1 2A00:0:0:0:0:0:0:1');
  expect(ordinary.filter((address) => !publicOnly(address))).toEqual([]);
});

test('whatever is not an address in standard notation is refused', () => {
  const junk = [
    ...words('localhost a.test 127.1 0x7f.1 2130706433 011.0.0.1 11.0.0.0/8 11.0.0.1:80 [::1]'),
    '',
  ];
  expect(
    [...junk, ' 11.0.0.1', '11.0.0.1\n', null, 184549377].filter((x) => publicOnly(x as string)),
  ).toEqual([]);
});

test('any value gets a boolean', () => {
  const input = fc.oneof(fc.anything(), fc.ipV6(), fc.ipV4Extended());
  fc.assert(
    fc.property(input, (value) => typeof publicOnly(value as string) === 'boolean'),
    { seed: 8305, numRuns: 2000 },
  );
});
