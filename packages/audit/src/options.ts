import type { KeyObject } from 'node:crypto';
import type { CallOptions } from '@hawser/core';
import { checkDuration, checkFlag, checkOptionNames } from '@hawser/core/kit';
import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';
import { TRANSPORT_OPTIONS, type TransportOptions } from '@hawser/transport';
import type { Contents } from '@hawser/x509';
import type { Skip } from './inventory/entry.js';
import { isPort } from './inventory/ports.js';
import { readKey } from './judge/key.js';

const MAX_CONCURRENCY = 10_000;
/** The longest that a timer can wait. */
const MAX_DELAY = 2 ** 31 - 1;

/** One of several runs that share a list. The targets are dealt out like cards. */
export interface Shard {
  /** Which run this is, from 0. */
  index: number;
  /** How many runs there are. */
  count: number;
}

/** The options of `audit`. Those of the transport say how hosts are reached, and `tls` what is trusted. */
export interface AuditOptions extends TransportOptions {
  /** With fewer days left than this, the status is `warning`. 20 by default. */
  warn?: number;
  /** With fewer days left than this, the status is `critical`. 7 by default. */
  critical?: number;
  /** How many targets are checked at once: 100 by default, and lowered to fit the limit on open files. */
  concurrency?: number;
  /** Gives a result for each address of a host, and not only for the first to answer. */
  allAddresses?: boolean;
  /** The protocol in which targets without a scheme begin. It also sets their default port. */
  starttls?: StartTlsProtocol;
  /** The ports to try on each host or range that has neither a port nor a scheme. Each gives a result. */
  ports?: readonly number[];
  /** Opens PKCS#12 files. Of several, each is tried, and so is the empty password. */
  pkcs12Password?: string | readonly string[];
  /** Hears of all that gives no result, such as an address of a range where nothing listens. */
  onSkip?: (skip: Skip) => void;
  /**
   * Shakes hands again to find a server's certificate for another type of key. By default it does, except
   * through a proxy and with `connectTo`; `true` does it there too, and `false` nowhere.
   */
  secondHandshake?: boolean;
  /** Asks the CRLs and OCSP responders that the certificates name, by the same route as the hosts. */
  revocation?: boolean;
  /** A private key, as PEM, DER or a `KeyObject`, that each certificate file must match. */
  key?: Contents | KeyObject;
  /** Opens `key`. */
  passphrase?: string;
  /** How many more times to try a host, a CRL or a responder that could not be reached. 0 by default. */
  retries?: number;
  /** Milliseconds before each of those. By default 1,000, doubling each time up to 30,000. */
  retryDelay?: number;
  /** Checks only this share of the targets. */
  shard?: Shard;
  /** Milliseconds for each target, from the moment that it starts. 10,000 by default; `Infinity` for no limit. */
  timeout?: number;
  /** Ends the whole run with a `TimeoutError`. */
  deadline?: CallOptions['deadline'];
  /** Ends the whole run with its reason. */
  signal?: AbortSignal;
}

const OWN = ['warn', 'critical', 'concurrency', 'allAddresses', 'starttls', 'shard', 'timeout'];
const INPUT = ['ports', 'pkcs12Password', 'onSkip'];
const CHECKS = ['secondHandshake', 'revocation', 'key', 'passphrase', 'retries', 'retryDelay'];
const NAMES = [...OWN, ...INPUT, ...CHECKS, 'deadline', 'signal', ...TRANSPORT_OPTIONS];

function checkWhole(name: string, value: number, least: number, most = Number.POSITIVE_INFINITY): void {
  if (Number.isInteger(value) && value >= least && value <= most) return;
  const range = Number.isFinite(most) ? `from ${least} to ${most}` : `of ${least} or more`;
  throw new TypeError(`${name} must be a whole number ${range}.`);
}

/** Options that have been checked, with their defaults. */
export type Settings = ReturnType<typeof settingsOf>;

export function settingsOf(options: AuditOptions) {
  checkOptionNames(options, NAMES, 'audit');
  const {
    warn = 20,
    critical = 7,
    concurrency = 100,
    allAddresses = false,
    starttls,
    ports,
    pkcs12Password = [],
    onSkip,
    secondHandshake,
    revocation = false,
    key,
    passphrase,
    retries = 0,
    retryDelay,
    shard = { index: 0, count: 1 },
    timeout = 10_000,
    deadline,
    signal,
    ...transport
  } = options;
  checkWhole('warn', warn, 0);
  checkWhole('critical', critical, 0);
  checkWhole('concurrency', concurrency, 1, MAX_CONCURRENCY);
  checkOptionNames(shard, ['index', 'count'], 'shard');
  checkWhole('shard.count', shard.count, 1);
  checkWhole('shard.index', shard.index, 0, shard.count - 1);
  checkDuration(timeout, 'timeout');
  for (const [name, value] of Object.entries({ allAddresses, secondHandshake, revocation })) {
    if (value !== undefined) checkFlag(value, name);
  }
  if (allAddresses && transport.socketPath !== undefined) {
    throw new TypeError('allAddresses cannot go with socketPath, which has no address.');
  }
  if (starttls !== undefined && !Object.hasOwn(STARTTLS_PORTS, starttls)) {
    throw new TypeError(`starttls must be one of ${Object.keys(STARTTLS_PORTS).join(', ')}.`);
  }
  if (transport.tls && 'starttls' in transport.tls)
    throw new TypeError('Give starttls beside tls, not in it.');
  if (ports !== undefined && !(Array.isArray(ports) && ports.length > 0 && ports.every(isPort))) {
    throw new TypeError('ports must be a list of numbers from 1 to 65535.');
  }
  const passwords = [pkcs12Password].flat();
  if (passwords.some((each) => typeof each !== 'string')) {
    throw new TypeError('pkcs12Password must be a string, or a list of them.');
  }
  if (onSkip !== undefined && typeof onSkip !== 'function') throw new TypeError('onSkip must be a function.');
  checkWhole('retries', retries, 0);
  if (retryDelay !== undefined) checkWhole('retryDelay', retryDelay, 0, MAX_DELAY);
  const policy = {
    warn,
    critical,
    insecure: transport.tls?.verify === false,
    hasServername: Boolean(transport.tls?.servername),
  };
  return {
    policy,
    ports: ports && [...new Set(ports)],
    passwords,
    onSkip,
    secondHandshake,
    revocation,
    key: readKey(key, passphrase),
    retries,
    retryDelay,
    concurrency,
    allAddresses,
    starttls,
    shard,
    timeout,
    transport,
  };
}
