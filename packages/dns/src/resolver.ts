import { isIP } from 'node:net';
import { performance } from 'node:perf_hooks';
import { type Address, type CallOptions, HawserError, type Resolver } from '@hawser/core';
import {
  answeredBy,
  canonicalHost,
  checkFamily,
  type Limits,
  limitsOf,
  operation,
  osResolver,
  printable,
  refuseOnion,
  Scope,
  throwIfEnded,
  withoutBrackets,
} from '@hawser/core/kit';
import { Connector } from './channels/connector.js';
import { namedConf, systemConf } from './configuration.js';
import { Hosts } from './hosts.js';
import { cachedAddresses, type Family, FamilyPairs, findAddresses } from './lookup/addresses.js';
import { Cache } from './lookup/cache.js';
import { Client } from './lookup/client.js';
import { nothingFound, walkSearchList } from './lookup/search.js';
import { secondsLeft } from './message/answer.js';
import { checkType, type DnsRecord, type RecordType } from './message/records.js';
import {
  candidatesFor,
  canonicalName,
  isLocalhost,
  literalFamily,
  reverseName,
  withoutDot,
} from './names.js';
import { cacheLimits, checkOptions, type ResolverOptions } from './options.js';

/** A `Resolver` that can also ask for other records. Its methods need no `this`. */
export interface DnsResolver extends Resolver {
  /** The addresses of a host: at least one, and from a nameserver IPv4 first. */
  lookup(host: string, options?: CallOptions & { family?: 4 | 6 }): Promise<Address[]>;
  /** The records of one type (A by default), after any CNAMEs: at least one. It reads no hosts. */
  query<Type extends RecordType = 'A'>(
    name: string,
    type?: Type,
    options?: CallOptions,
  ): Promise<DnsRecord<Type>[]>;
  /** The names of an IP address, from the hosts or else from its PTR records. */
  reverse(address: string, options?: CallOptions): Promise<string[]>;
  /** Fails pending and later calls with `ECANCELLED`, and frees every socket, timer and cached answer. */
  close(): void;
}

const LOOPBACK: readonly Address[] = [
  { address: '127.0.0.1', family: 4 },
  { address: '::1', family: 6 },
];

/**
 * Makes a stub resolver with a cache. With no `servers` or `resolvConf`, `lookup` asks the OS. Throws a
 * `TypeError` for a bad option or an unreadable file. Its calls reject with a `HawserError` in phase `dns`.
 *
 * @example
 * const resolver = createResolver({ servers: ['tls://192.0.2.53#dns.example'] });
 * const addresses = await resolver.lookup('api.example', { timeout: 2000 });
 * const exchangers = await resolver.query('example.org', 'MX', { timeout: 2000 });
 */
export function createResolver(options: ResolverOptions = {}): DnsResolver {
  checkOptions(options);
  const hosts = new Hosts(options.hosts, options.hostsFile);
  const cache = new Cache(cacheLimits(options.cache));
  const connector = new Connector(hosts, options);
  const conf = namedConf(options);
  // With no servers named, `lookup` asks the OS, and the first `query` makes a client for the system's.
  const named = conf && new Client(conf, cache, connector);
  const pairs = new FamilyPairs();
  const pending = new Set<Scope>();
  let client = named;
  let closed = false;

  function checkOpen(limits: Limits, name: string): void {
    if (closed) throw cancelled();
    throwIfEnded(limits, 'dns', name);
  }

  function run<Value>(limits: Limits, name: string, work: (scope: Scope) => Promise<Value>): Promise<Value> {
    return operation<Value>(limits, 'dns', name, (resolve, reject) => {
      const scope = new Scope({ deadline: limits.deadline });
      scope.onEnd(reject);
      pending.add(scope);
      work(scope).then(resolve, reject);
      return () => {
        pending.delete(scope);
        scope.end();
      };
    });
  }

  async function lookup(name: string, callOptions?: CallOptions & { family?: 4 | 6 }): Promise<Address[]> {
    const limits = limitsOf(callOptions);
    const host = canonicalHost(name);
    const family = callOptions?.family;
    checkFamily(family);
    checkOpen(limits, host);
    const literal = literalFamily(host);
    if (literal !== 0) return ofFamily(host, [{ address: host, family: literal }], family);
    const bare = withoutDot(host);
    // A listed name is never also asked for, or its other family could lead somewhere else.
    const listed = hosts.addressesOf(bare);
    if (listed !== undefined) {
      answeredBy(hosts.isGiven(bare) ? 'hosts' : 'hosts-file');
      return ofFamily(host, listed, family);
    }
    if (named === undefined)
      return run(limits, host, (scope) => osResolver.lookup(host, { family, signal: scope.limits.signal }));
    if (isLocalhost(bare)) {
      answeredBy('localhost');
      return ofFamily(host, LOOPBACK, family);
    }
    refuseOnion(host);
    const candidates = candidatesFor(host, named.conf);
    const half = family !== undefined && candidates.length > 1 ? pairs.note(host, family) : undefined;
    return (
      cachedAddresses(cache, candidates[0] as string, family) ??
      (await run(limits, host, (scope) => findAddresses(named, scope, { host, candidates, family, half })))
    );
  }

  async function query(
    given: string,
    givenType: unknown = 'A',
    callOptions?: CallOptions,
  ): Promise<DnsRecord[]> {
    const limits = limitsOf(callOptions);
    const type = checkType(givenType);
    let name = canonicalName(given);
    if (literalFamily(name) !== 0) {
      if (type !== 'PTR') throw new TypeError(`${name} is an address, not a name. Ask for its PTR records.`);
      name = reverseName(name);
    }
    checkOpen(limits, name);
    if (isLocalhost(withoutDot(name))) return localhostRecords(withoutDot(name), type);
    refuseOnion(name);
    client ??= new Client(systemConf(), cache, connector);
    const asked = client;
    const candidates = candidatesFor(name, asked.conf);
    const answer = await run(limits, name, (scope) =>
      walkSearchList(name, candidates, (candidate) => asked.resolve(candidate, type, scope)),
    );
    if (answer.kind !== 'records') throw nothingFound(name, candidates, answer, `${type} record`, 'ENODATA');
    const ttl = secondsLeft(answer, performance.now());
    return answer.data.map((data) => ({ name: answer.name, type, ttl, data: copyOf(data) }) as DnsRecord);
  }

  async function reverse(given: string, callOptions?: CallOptions): Promise<string[]> {
    const limits = limitsOf(callOptions);
    if (typeof given !== 'string' || !isIP(withoutBrackets(given))) {
      throw new TypeError(`"${printable(String(given))}" is not an IP address. For a name, use lookup.`);
    }
    const address = canonicalHost(given);
    checkOpen(limits, address);
    const listed = hosts.namesOf(address);
    if (listed.length > 0) return listed;
    return (await query(address, 'PTR', limits)).map(({ data }) => data as string);
  }

  function close(): void {
    closed = true;
    // The channels first, or each query that ends would make room for one that waits.
    client?.close();
    for (const scope of pending) scope.end(cancelled());
    cache.clear();
  }

  return { lookup, query: query as DnsResolver['query'], reverse, close };
}

function ofFamily(host: string, addresses: readonly Address[], family: Family): Address[] {
  const wanted = addresses.filter((each) => family === undefined || each.family === family);
  if (wanted.length > 0) return wanted.map((each) => ({ ...each }));
  throw new HawserError(`${host} has no IPv${family} address. Check the host, or allow the other family.`, {
    code: 'ENOTFOUND',
    phase: 'dns',
  });
}

function localhostRecords(name: string, type: RecordType): DnsRecord[] {
  if (type === 'A' || type === 'AAAA')
    return [{ name, type, ttl: 0, data: type === 'A' ? '127.0.0.1' : '::1' }];
  throw nothingFound(name, [], { kind: 'no-data' }, `${type} record`, 'ENODATA');
}

function copyOf(data: DnsRecord['data']): DnsRecord['data'] {
  if (typeof data === 'string') return data;
  return Array.isArray(data) ? [...data] : { ...data };
}

function cancelled(): HawserError {
  return new HawserError('The resolver has been closed. Create another to look up more names.', {
    code: 'ECANCELLED',
    phase: 'dns',
  });
}
