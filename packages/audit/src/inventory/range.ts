import { canonicalHost, lazyImport } from '@hawser/core/kit';

/** A /16 of IPv4, or a /112 of IPv6. */
const MAX_HOST_BITS = 16;

const loadLibrary = lazyImport('ipaddr.js', () => import('ipaddr.js'));

/** The addresses of a network, first and last included, or why they are not to be tried. */
export async function addressesIn(network: string, prefix: number): Promise<Iterable<string> | string> {
  const { default: ipaddr } = await loadLibrary();
  const bytes = Buffer.from(ipaddr.parse(network).toByteArray());
  const hostBits = bytes.length * 8 - prefix;
  if (hostBits > MAX_HOST_BITS) {
    const most = (2 ** MAX_HOST_BITS).toLocaleString('en');
    return `A range may have ${most} addresses, as a /${bytes.length * 8 - MAX_HOST_BITS} has. Split it, or give the output of nmap.`;
  }
  const low = bytes.readUInt16BE(bytes.length - 2);
  const count = 2 ** hostBits;
  const addressAt = (value: number): string => {
    bytes.writeUInt16BE(value, bytes.length - 2);
    return canonicalHost(ipaddr.fromByteArray([...bytes]).toString());
  };
  // 192.0.2.7/24 may mean one interface. Taken for a range, that host would be skipped in silence if it were down.
  if (low % count !== 0) {
    return `This may be one host or its whole network. Write ${network}, or ${addressAt(low - (low % count))}/${prefix}.`;
  }
  return (function* () {
    for (let at = 0; at < count; at++) yield addressAt(low + at);
  })();
}
