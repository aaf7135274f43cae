import { canonicalHost } from '@hawser/core/kit';
import type { Destination } from './route.js';

/** A SOCKS5 greeting (RFC 1928 §3) or a password (RFC 1929 §2), neither of which leads anywhere. */
export function isSocksPrelude(chunk: Buffer): boolean {
  const [version, length = 0] = chunk;
  if (version === 5) return chunk.length === 2 + length;
  return version === 1 && chunk.length === 3 + length + (chunk[2 + length] ?? Number.NaN);
}

function socks4Target(chunk: Buffer): Destination {
  const address = chunk.subarray(4, 8).join('.');
  // SOCKS4a: after the user's name comes the host's.
  const name = address.startsWith('0.0.0.') ? chunk.toString('latin1', 8).split('\0')[1] : undefined;
  return { host: name ? canonicalHost(name) : address, port: chunk.readUInt16BE(2) };
}

/** The target of a SOCKS CONNECT request that is one whole write (RFC 1928 §4). */
export function socksTarget(chunk: Buffer): Destination | undefined {
  const [version, command, , type, length] = chunk;
  if (command !== 1 || chunk.length < 8) return undefined;
  if (version === 4) return socks4Target(chunk);
  if (version !== 5) return undefined;
  const address = chunk.subarray(4, -2);
  const port = chunk.readUInt16BE(chunk.length - 2);
  if (type === 1 && address.length === 4) return { host: address.join('.'), port };
  if (type === 3 && address.length - 1 === length)
    return { host: canonicalHost(address.toString('utf8', 1)), port };
  if (type !== 4 || address.length !== 16) return undefined;
  return { host: canonicalHost(address.toString('hex').replace(/.{4}(?!$)/g, '$&:')), port };
}
