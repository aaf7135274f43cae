import type { CallOptions, Dial } from '@hawser/core';
import { limitsOf } from '@hawser/core/kit';
import type { Credentials, LoginScheme } from '@hawser/wire';
import { Chain, type ProxyDialerOptions } from './chain.js';
import { dialSignedIn, type SignedInSocket } from './handshakes/login.js';
import {
  type Hop,
  type HopOptions,
  isSocks,
  type ParsedHop,
  parseHops,
  preemptiveBasic,
  preemptiveLogin,
} from './hop.js';

/** What an HTTP client needs to send a plain http request to a proxy in absolute form (RFC 9112 §3.2.2). */
export interface ForwardProxy {
  /** Connects to the last hop through those before it, with TLS if it is https. Its target matters only to an error. */
  dial: Dial;
  /** The last hop, with its port and without its credentials. */
  url: string;
  /** Its place in the chain, from 0. */
  hop: number;
  /** For each request: name, value, name, value… The hop's own headers, then any pre-emptive Basic. */
  readonly headers: readonly string[];
  /** For answering a 407. */
  readonly credentials?: Credentials;
  /** The hop's `auth` option. */
  auth: HopOptions['auth'];
  /** Set if each connection is to sign in with NTLM or Negotiate before any challenge. */
  readonly login?: LoginScheme;
  /**
   * `dial`, for a client that cannot send a request twice. With `login`, it fetches NTLM's challenge by a HEAD
   * request for `url`, and gives the Proxy-Authorization value that the connection's first request must carry.
   */
  dialSignedIn(url: URL, options?: CallOptions): Promise<SignedInSocket>;
}

/**
 * Describes the last of `hops` as a proxy that forwards plain http requests. It gives `undefined` when that hop
 * speaks SOCKS, and so can only tunnel. A bad hop or option throws a `TypeError`.
 */
export function forwardProxy(
  hops: Hop | readonly Hop[],
  options: ProxyDialerOptions = {},
): ForwardProxy | undefined {
  const parsed = parseHops(hops);
  const chain = new Chain(parsed, options, 'forwardProxy');
  const last = parsed.at(-1) as ParsedHop;
  if (isSocks(last)) return undefined;
  const basic = preemptiveBasic(last);
  const forward: ForwardProxy = {
    dial: async (target, callOptions) => chain.toLastHop(limitsOf(callOptions), target),
    url: last.url,
    hop: last.index,
    headers: basic === undefined ? last.headers : [...last.headers, 'Proxy-Authorization', basic],
    credentials: last.credentials,
    auth: last.auth,
    login: preemptiveLogin(last),
    async dialSignedIn(url, callOptions) {
      return dialSignedIn({ ...last, userAgent: options.userAgent }, this.dial, url, limitsOf(callOptions));
    },
  };
  // Logging the object must not print a secret.
  const shown = { value: () => ({ url: forward.url, hop: forward.hop, auth: forward.auth }) };
  return Object.defineProperties(forward, {
    toJSON: shown,
    [Symbol.for('nodejs.util.inspect.custom')]: shown,
  });
}
