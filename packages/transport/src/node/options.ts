import type { RequestOptions } from 'node:https';
import type { BlockList, LookupFunction, Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { type Allow, AllowRules } from '@hawser/connect';
import { type Address, HawserError, type Resolver } from '@hawser/core';
import { familyOf } from '@hawser/core/kit';
import type { TransportOptions } from '../options.js';
import type { Transport } from '../transport.js';
import { conflict, TLS_SETTINGS, tlsFor, unsupported } from './tls-options.js';

/** What a client of node:http, node:net or undici may say about one connection. */
export type NodeOptions = RequestOptions &
  Pick<ConnectionOptions, 'checkServerIdentity' | 'secureContext' | 'minDHSize' | 'ALPNProtocols'> & {
    allowHalfOpen?: boolean;
    autoSelectFamily?: boolean;
    autoSelectFamilyAttemptTimeout?: number;
    blockList?: BlockList;
    highWaterMark?: number;
    keepAliveInitialDelay?: number;
    noDelay?: boolean;
  };

export const DEFAULT_PORTS = { 'http:': 80, 'https:': 443 } as const;

const UNSUPPORTED = ['localPort', 'fd', 'onread', 'objectMode', 'typeOfService'];
const SETTINGS = new Set([
  ...['family', 'localAddress', 'socketPath', 'lookup', 'hints', 'blockList'],
  ...['autoSelectFamily', 'autoSelectFamilyAttemptTimeout'],
  ...['noDelay', 'keepAliveInitialDelay', 'allowHalfOpen', 'highWaterMark'],
  ...UNSUPPORTED,
  ...TLS_SETTINGS,
]);

/** Whether these options say anything about the connection. Those of most requests do not. */
export function hasSettings(options: object): boolean {
  for (const name in options) {
    if (SETTINGS.has(name) && options[name as keyof object] !== undefined) return true;
  }
  return false;
}

/** The transport with a request's own settings. These can add to its rules, and never lift `allow`. */
export function transportFor(base: Transport, request: NodeOptions, secure: boolean): Transport {
  const refused = UNSUPPORTED.find((name) => request[name as keyof NodeOptions]);
  if (refused !== undefined) throw unsupported(refused);
  // ADDRCONFIG only leaves out addresses that could not be reached anyway.
  if (request.hints && request.hints !== process.getBuiltinModule('node:dns').ADDRCONFIG)
    throw unsupported('hints', 'Leave it out: IPv4 addresses are reached without mapping.');
  const overrides: TransportOptions = {
    family: familyOf(request.family),
    localAddress: request.localAddress || undefined,
    socketPath: request.socketPath || undefined,
    dns: request.lookup ? resolverOf(request.lookup) : undefined,
    attemptDelay: base.options.attemptDelay ?? request.autoSelectFamilyAttemptTimeout ?? undefined,
  };
  for (const name of ['family', 'localAddress', 'socketPath', 'dns'] as const) {
    const [own, asked] = [base.options[name], overrides[name]];
    if (own !== undefined && asked !== undefined && own !== asked) {
      throw conflict(name === 'dns' ? 'lookup' : name, name);
    }
  }
  if (request.autoSelectFamily === false) {
    const resolver = (overrides.dns as Resolver | undefined) ?? base.resolver;
    overrides.dns = firstAddressOf(resolver, overrides.family ?? base.options.family);
  }
  if (request.blockList && !(overrides.socketPath ?? base.options.socketPath))
    overrides.allow = withBlockList(base, request.blockList);
  if (secure) overrides.tls = tlsFor(base.options.tls ?? {}, request);
  return Object.values(overrides).some((each) => each !== undefined) ? base.with(overrides) : base;
}

/** Applies the options that can be set on a socket once it is connected. */
export function tuneSocket(socket: Socket, options: NodeOptions): void {
  const { noDelay, keepAliveInitialDelay, allowHalfOpen, highWaterMark } = options;
  // A TLS socket takes itself to have no such option set, and skips a call that would change nothing.
  if (noDelay === false) socket.setNoDelay(true).setNoDelay(false);
  if (keepAliveInitialDelay !== undefined) socket.setKeepAlive(true, keepAliveInitialDelay);
  if (allowHalfOpen) socket.allowHalfOpen = true;
  if (highWaterMark === undefined) return;
  const states = socket as unknown as Record<string, { highWaterMark: number }>;
  for (const state of [states._readableState, states._writableState])
    Object.assign(state ?? {}, { highWaterMark });
}

/** Equal settings must give the same function or resolver, or no two requests could share a connection. */
function cached<Key extends object, Value>(
  store: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => Value,
): Value {
  if (store.get(key) === undefined) store.set(key, make());
  return store.get(key) as Value;
}

const resolvers = new WeakMap<LookupFunction, Resolver>();

function resolverOf(lookup: LookupFunction): Resolver | undefined {
  if (lookup === process.getBuiltinModule('node:dns').lookup) return undefined;
  return cached<LookupFunction, Resolver>(resolvers, lookup, () => ({
    lookup: (host, options) =>
      new Promise((resolve, reject) => {
        lookup(host, { all: true, family: options?.family ?? 0 }, (error, found, family) => {
          if (error) reject(error);
          else resolve((Array.isArray(found) ? found : [{ address: found, family }]) as Address[]);
        });
      }),
  }));
}

const firstAddresses = { 0: new WeakMap(), 4: new WeakMap(), 6: new WeakMap() };

/** With `autoSelectFamily: false`, Node tries the first address that it is given, and no other. */
function firstAddressOf(resolver: Resolver, family: 4 | 6 | undefined): Resolver {
  return cached<Resolver, Resolver>(firstAddresses[family ?? 0], resolver, () => ({
    async lookup(host, options) {
      const found = await resolver.lookup(host, { ...options, family });
      return found.slice(0, 1).filter((first) => first.family === (options?.family ?? first.family));
    },
  }));
}

const blockers = new WeakMap<BlockList, WeakMap<Transport, Allow>>();

/** As an `allow` function, so that it holds behind a proxy too. `asNodeError` brings out what it throws. */
function withBlockList(base: Transport, blockList: BlockList): Allow {
  if (typeof blockList.check !== 'function') throw new TypeError('blockList must be a net.BlockList.');
  const byTransport = cached(blockers, blockList, () => new WeakMap<Transport, Allow>());
  return cached(byTransport, base, (): Allow => {
    const { allow = () => true } = base.options;
    const rules = typeof allow === 'function' ? allow : new AllowRules(allow);
    return (address, port, host) => {
      if (blockList.check(address, address.includes(':') ? 'ipv6' : 'ipv4')) {
        const message = `IP(${address}) is blocked by net.BlockList`;
        throw new HawserError(message, { code: 'ERR_IP_BLOCKED', phase: 'connect' });
      }
      if (typeof rules === 'function') return rules(address, port, host);
      return rules.admits(address, port) || rules.admits(host, port);
    };
  });
}
