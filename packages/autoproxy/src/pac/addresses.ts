// The functions of Microsoft's IPv6 extensions that only compute. Their lists are parted by semicolons.

import { BlockList, isIP } from 'node:net';
import { ipv6Groups } from '@hawser/core/kit';

const listOf = (text: unknown): string[] =>
  String(text)
    .split(';')
    .map((each) => each.trim())
    .filter(Boolean);

const typeOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

/** Whether one of the addresses is in one of the prefixes, such as `10.0.0.0/8`. */
export function isInNetEx([addresses, prefixes]: readonly unknown[]): boolean {
  const networks = new BlockList();
  for (const prefix of listOf(prefixes)) {
    const [, base = '', bits] = /^([^/%]+)\/(\d{1,3})$/.exec(prefix) ?? [];
    if (isIP(base) && Number(bits) <= (isIP(base) === 4 ? 32 : 128))
      networks.addSubnet(base, Number(bits), typeOf(base));
  }
  return listOf(addresses).some((each) => isIP(each) !== 0 && networks.check(each, typeOf(each)));
}

/** Text that sorts as the address does, with IPv6 first. */
function sortKey(address: string): string {
  if (isIP(address) === 4) return `b${address.replace(/\d+/g, (part) => part.padStart(3, '0'))}`;
  const canonical = new URL(`http://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const groups = ipv6Groups(canonical).map((group) => group.toString(16).padStart(4, '0'));
  return `a${groups.join('')}`;
}

/** The list in order, or false if it is empty or has something that is no address. */
export function sortIpAddressList([list]: readonly unknown[]): string | false {
  const addresses = listOf(list);
  if (addresses.length === 0 || !addresses.every((each) => isIP(each))) return false;
  const keyed = addresses.map((address) => ({ address, key: sortKey(address) }));
  keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
  return keyed.map(({ address }) => address).join(';');
}
