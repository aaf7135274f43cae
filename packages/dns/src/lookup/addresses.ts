import { performance } from 'node:perf_hooks';
import type { Address } from '@hawser/core';
import { answeredBy, type Scope } from '@hawser/core/kit';
import { type Answer, secondsLeft } from '../message/answer.js';
import type { Cache } from './cache.js';
import type { Client } from './client.js';
import { type Found, nothingFound, walkSearchList } from './search.js';

export type Family = 4 | 6 | undefined;

// How long one family's answer waits for the other's: some servers drop AAAA queries (RFC 4074 §4.1).
const GRACE = 500;

interface FoundAddresses extends Found {
  readonly addresses: Address[];
}

const TYPES = { 4: 'A', 6: 'AAAA' } as const;

/** A look-up for one family, which is `paired` if the same host was asked for in the other at once. */
interface Half {
  readonly host: string;
  readonly family: 4 | 6;
  paired: boolean;
}

/**
 * Notices a dialer asking for both families. Apart, each half would search on until it found its own
 * family, and the two could end at different hosts. Together they stop where getaddrinfo would.
 */
export class FamilyPairs {
  #last: Half | undefined;

  note(host: string, family: 4 | 6): Half {
    const last = this.#last;
    const paired = last?.host === host && last.family !== family;
    if (paired) last.paired = true;
    if (last === undefined) queueMicrotask(this.#forget);
    this.#last = { host, family, paired };
    return this.#last;
  }

  readonly #forget = (): void => {
    this.#last = undefined;
  };
}

/** The addresses of an absolute name, if the cache alone can give them. */
export function cachedAddresses(cache: Cache, name: string, family: Family): Address[] | undefined {
  const now = performance.now();
  const addresses: Address[] = [];
  if (family !== 6 && !collect(addresses, cache.get(name, 'A', now), 4, now)) return undefined;
  if (family !== 4 && !collect(addresses, cache.get(name, 'AAAA', now), 6, now)) return undefined;
  return addresses.length > 0 ? addresses : undefined;
}

/** Appends new objects, so that no caller can change the cache. Returns whether the answer is final. */
function collect(addresses: Address[], answer: Answer | undefined, family: 4 | 6, now: number): boolean {
  if (answer === undefined || answer.kind === 'alias') return false;
  answeredBy('cache', answer.server);
  const ttl = secondsLeft(answer, now);
  for (const address of answer.data) addresses.push({ address: address as string, family, ttl });
  return true;
}

export function findAddresses(
  client: Client,
  scope: Scope,
  wanted: { host: string; candidates: readonly string[]; family: Family; half: Half | undefined },
): Promise<Address[]> {
  const { host, candidates, family, half } = wanted;
  if (family === undefined) {
    return walkSearchList(host, candidates, (name) => bothFamilies(client, scope, name)).then((found) => {
      if (found.kind === 'records') return found.addresses;
      throw nothingFound(host, candidates, found, 'address', 'ENOTFOUND');
    });
  }
  return walkSearchList<Answer | { kind: 'elsewhere' }>(host, candidates, (name, isLast) =>
    isLast || half === undefined
      ? client.resolve(name, TYPES[family], scope)
      : halfOfPair(client, scope, name, half),
  ).then((found) => {
    if (found.kind === 'records') return addressesIn(found, family);
    throw nothingFound(host, candidates, found, `IPv${family} address`, 'ENOTFOUND');
  });
}

/** One family's answer, or `elsewhere` if the name has only the other's, and so ends the pair's search. */
async function halfOfPair(
  client: Client,
  scope: Scope,
  name: string,
  half: Half,
): Promise<Answer | { kind: 'elsewhere' }> {
  const own = await client.resolve(name, TYPES[half.family], scope);
  if (own.kind !== 'no-data' || !half.paired) return own;
  const other = await client.resolve(name, TYPES[half.family === 4 ? 6 : 4], scope);
  return other.kind === 'records' ? { kind: 'elsewhere' } : own;
}

function addressesIn(answer: Answer, family: 4 | 6): Address[] {
  const ttl = secondsLeft(answer, performance.now());
  return answer.data.map((address) => ({ address: address as string, family, ttl }));
}

function bothFamilies(client: Client, scope: Scope, name: string): Promise<FoundAddresses> {
  return new Promise<FoundAddresses>((resolve, reject) => {
    const results: FoundAddresses[] = [];
    const errors: unknown[] = [];
    let outstanding = 2;
    let timer: NodeJS.Timeout | undefined;
    const conclude = (): void => {
      clearTimeout(timer);
      const addresses = [...(results[0]?.addresses ?? []), ...(results[1]?.addresses ?? [])];
      const exists = results.some(({ kind }) => kind === 'no-data');
      if (addresses.length > 0) resolve({ kind: 'records', addresses });
      else if (errors.length > 0) reject(errors[0]);
      else resolve({ kind: exists ? 'no-data' : 'no-name', addresses });
    };
    ([4, 6] as const).forEach(async (family, index) => {
      try {
        const answer = await client.resolve(name, TYPES[family], scope);
        results[index] = { kind: answer.kind, addresses: addressesIn(answer, family) };
      } catch (error) {
        errors.push(error);
      }
      // Addresses are enough to go on with, and so is the news that there is no such name. Some servers
      // say that of AAAA alone, though (RFC 4074 §4.2).
      const kind = results[index]?.kind;
      if (--outstanding === 0) conclude();
      else if (!scope.ended && (kind === 'records' || (kind === 'no-name' && family === 4))) {
        timer = setTimeout(conclude, Math.min(GRACE, (scope.deadline?.remaining() ?? 2 * GRACE) / 2));
      }
    });
    scope.onEnd(() => clearTimeout(timer));
  });
}
