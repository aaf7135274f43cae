import type { Allow } from '@hawser/connect';
import type { Dial, Resolver, Target } from '@hawser/core';
import { checkDuration, checkOptionNames } from '@hawser/core/kit';
import type { ResolverOptions } from '@hawser/dns';
import type { ProxyChoice, ProxyFunction } from '@hawser/proxy';
import type { TlsOptions } from '@hawser/tls';

/** All that decides how a connection is made. Times are milliseconds. */
export interface TransportOptions {
  /** Options for `createResolver`, or a resolver. The OS is asked by default. */
  dns?: ResolverOptions | Resolver;
  /** Uses this address family, and never the other. */
  family?: 4 | 6;
  /** A source address, or the name of an interface. */
  localAddress?: string;
  /** Connects to this Unix socket, whatever the URL's host. */
  socketPath?: string;
  /** What may be reached, also behind a proxy: rules such as `api.test:443` and `public`, or a function. */
  allow?: Allow | readonly string[];
  /** From the environment by default. A function chooses for each URL, and may be async. */
  proxy?: ProxyChoice | ProxyFunction;
  /** For the target only. An https proxy takes its own in its hop. */
  tls?: TlsOptions;
  /** Replaces the TCP layer. */
  dialer?: Dial;
  /** Connects somewhere else than the URL says. TLS and the Host header keep the URL's name. */
  connectTo?: (target: Target) => Pick<Target, 'host' | 'port'> | undefined;
  /** A limit for each new connection: look-up, TCP, proxies and TLS together. */
  connectTimeout?: number;
  /** How long an address may be silent before the next is tried beside it: 250 by default. */
  attemptDelay?: number;
  /** The silence after which TCP sends keep-alive probes, from 1 s to 9 hours; `false` for none. 60 s by default. */
  tcpKeepAlive?: number | false;
}

/** The names of the `TransportOptions`, for code that takes them among options of its own. */
export const TRANSPORT_OPTIONS: readonly (keyof TransportOptions)[] = Object.freeze([
  'dns',
  'family',
  'localAddress',
  'socketPath',
  'allow',
  'proxy',
  'tls',
  'dialer',
  'connectTo',
  'connectTimeout',
  'attemptDelay',
  'tcpKeepAlive',
]);

export function isResolver(value: unknown): value is Resolver {
  return typeof (value as Resolver | undefined)?.lookup === 'function';
}

/** Checks what the blocks cannot see for themselves. */
export function checkOptions(options: TransportOptions): void {
  checkOptionNames(options, TRANSPORT_OPTIONS, 'The transport');
  const { allow, socketPath, tls, connectTimeout, attemptDelay } = options;
  const { tcpKeepAlive = false } = options;
  // The OS counts in whole seconds, and Linux takes no more than 32,767.
  if (
    tcpKeepAlive !== false &&
    !(typeof tcpKeepAlive === 'number' && tcpKeepAlive >= 1000 && tcpKeepAlive <= 32_400_000)
  ) {
    throw new TypeError('tcpKeepAlive must be false, or a time from 1 second to 9 hours, in milliseconds.');
  }
  if (connectTimeout !== undefined) checkDuration(connectTimeout, 'connectTimeout');
  if (attemptDelay !== undefined) checkDuration(attemptDelay, 'attemptDelay');
  if (allow !== undefined && typeof allow !== 'function' && !Array.isArray(allow)) {
    throw new TypeError("allow must be a function, such as publicOnly, or a list, such as ['api.test:443'].");
  }
  for (const name of ['dialer', 'connectTo'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'function') {
      throw new TypeError(`${name} must be a function.`);
    }
  }
  if (options.dns !== undefined && typeof options.dns !== 'object') {
    throw new TypeError(
      "dns must be a resolver, or an object of options, such as { servers: ['192.0.2.53'] }.",
    );
  }
  if (tls !== undefined && (typeof tls !== 'object' || tls === null || 'dialer' in tls)) {
    throw new TypeError('tls must be an object with the options of tlsDialer, except dialer.');
  }
  if (options.dialer !== undefined && options.localAddress !== undefined) {
    throw new TypeError(
      'localAddress cannot go with dialer, which makes the sockets. Set it on that dialer.',
    );
  }
  if (socketPath === undefined) return;
  if (typeof socketPath !== 'string' || socketPath === '') throw new TypeError('socketPath must be a path.');
  for (const name of ['allow', 'proxy', 'family', 'localAddress', 'connectTo'] as const) {
    if (options[name]) {
      throw new TypeError(
        `socketPath cannot go with ${name}: a Unix socket has no address. Leave one of them out.`,
      );
    }
  }
}
