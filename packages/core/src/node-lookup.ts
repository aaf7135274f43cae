import type { LookupAddress, LookupOptions, lookup as nodeLookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { HawserError } from './errors.js';
import { limitsOf } from './limits.js';
import { lookupWithin } from './lookup-within.js';
import type { Resolver } from './seams.js';

// libuv's numbers for EAI_NONAME and EAI_AGAIN, which are the same on every system.
const LOOKUP_ERRNO: Record<string, number> = { ENOTFOUND: -3008, EAI_AGAIN: -3001 };

/** The fields that Node's own error has when a look-up fails. */
export function lookupFields(code: string, hostname: string): object {
  return { errno: LOOKUP_ERRNO[code], syscall: 'getaddrinfo', hostname };
}

/** Every calling form of `dns.lookup`. */
export type Lookup = typeof nodeLookup & LookupFunction;
type Options = LookupOptions & { order?: string };
type Callback = (error: Error | null, address?: string | LookupAddress[], family?: number) => void;

/** Reads a family as Node spells it; `undefined` is both. */
export function familyOf(given: unknown): 4 | 6 | undefined {
  if (given === 4 || given === 'IPv4') return 4;
  if (given === 6 || given === 'IPv6') return 6;
  if (given === 0 || given === undefined || given === null) return undefined;
  throw new TypeError('family must be 4, 6, "IPv4" or "IPv6", or 0 for both.');
}

function optionsOf(given: unknown): Options {
  if (typeof given === 'number') return { family: given };
  if (given === undefined || typeof given === 'object') return given ?? {};
  throw new TypeError('The options of lookup must be an object, or a family as a number.');
}

/** RFC 3493 §6.1: with AI_V4MAPPED, IPv4 addresses stand in for missing IPv6 ones, or with AI_ALL join them. */
function withMapped(found: LookupAddress[], always: boolean): LookupAddress[] {
  const native = found.filter(({ family }) => family === 6);
  if (native.length > 0 && !always) return native;
  const others = found.filter(({ family }) => family === 4);
  return [...native, ...others.map(({ address }) => ({ address: `::ffff:${address}`, family: 6 }))];
}

function inOrder(found: LookupAddress[], { order, verbatim }: Options): LookupAddress[] {
  if (order === 'ipv6first') return found.sort((a, b) => b.family - a.family);
  const ipv4First = order === undefined ? verbatim === false : order === 'ipv4first';
  return ipv4First ? found.sort((a, b) => a.family - b.family) : found;
}

/** A resolver in every calling form of `dns.lookup`. */
export function asNodeLookup(resolver: Resolver, timeout?: number): Lookup {
  async function find(host: string, family: 4 | 6 | undefined, options: Options): Promise<LookupAddress[]> {
    if (isIP(host)) return [{ address: host, family: isIP(host) }];
    const limits = limitsOf({ timeout });
    const { V4MAPPED, ALL } = process.getBuiltinModule('node:dns');
    const hints = options.hints ?? 0;
    const mapped = family === 6 && (hints & V4MAPPED) !== 0;
    const found = await lookupWithin(resolver, host, { ...limits, family: mapped ? undefined : family });
    return inOrder(mapped ? withMapped(found, (hints & ALL) !== 0) : found, options);
  }

  function lookup(hostname: string, second?: unknown, third?: unknown): void {
    const callback = (typeof second === 'function' ? second : third) as Callback;
    if (typeof hostname !== 'string') throw new TypeError('The host name must be a string.');
    if (typeof callback !== 'function') throw new TypeError('lookup needs a callback as its last argument.');
    const options = optionsOf(second === callback ? undefined : second);
    // Outside the promise, so that a throw from the callback is an uncaught exception, as with Node's.
    find(hostname, familyOf(options.family), options).then(
      (found) => {
        if (options.all) process.nextTick(callback, null, found);
        else process.nextTick(callback, null, found[0]?.address, found[0]?.family);
      },
      (error: unknown) => {
        if (error instanceof HawserError) Object.assign(error, lookupFields(error.code, hostname));
        process.nextTick(callback, error);
      },
    );
  }

  const promised = (hostname: string, options?: unknown): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const settle: Callback = (error, address, family) => {
        if (error) reject(error);
        else resolve(Array.isArray(address) ? address : { address, family });
      };
      lookup(hostname, options, settle);
    });
  return Object.defineProperty(lookup, Symbol.for('nodejs.util.promisify.custom'), {
    value: promised,
  }) as Lookup;
}
