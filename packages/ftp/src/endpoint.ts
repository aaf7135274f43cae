import { createDialer } from '@hawser/connect';
import type { Dial, Target } from '@hawser/core';
import {
  bytesOfText,
  canonicalTarget,
  checkOneLine,
  decodeUserinfo,
  invalidUrl,
  targetOfUrl,
} from '@hawser/core/kit';
import type { TlsOptions } from '@hawser/tls';

/** How to reach a server and log in. A client takes them as defaults, and each call may change them. */
export interface FTPClientOptions {
  /** Sent in UTF-8, in place of the URL's. With neither, the log-in is anonymous. */
  auth?: { username: string; password: string };
  /** Requires TLS for `ftp:` URLs too, by AUTH TLS, for commands and data alike. */
  secure?: boolean;
  /** What `tlsDialer` takes: trust, pins, a client certificate. */
  tls?: TlsOptions;
  /** Opens the control and data connections. By default, plain TCP. */
  dialer?: Dial;
  /**
   * Whether the dialer's sockets end at the server itself. Then data goes to the very address of the control
   * connection, and otherwise to the same host. True only if there is no `dialer`, by default.
   */
  direct?: boolean;
  /** Where to connect in place of the URL's host and port. The certificate must still be for the URL's host. */
  connectTo?: Target;
  /** The longest that the server may send and take nothing, in milliseconds. No limit by default. */
  idleTimeout?: number;
  /** The longest that each TLS set-up may take, in milliseconds. No limit by default. */
  handshakeTimeout?: number;
}

/** Everything that decides what a session is: where it leads, by which way, how safely and as whom. */
export interface Endpoint
  extends Required<Pick<FTPClientOptions, 'dialer' | 'direct' | 'tls' | 'connectTo'>>,
    Pick<FTPClientOptions, 'handshakeTimeout'> {
  /** The URL's host and port, which the certificate must be for. */
  named: Target;
  security: 'none' | 'explicit' | 'implicit';
  /** In this and the password, one character is one byte. */
  username: string;
  password: string;
}

const bytes = (text: string, what: string): string =>
  checkOneLine(bytesOfText(text).toString('latin1'), what);

const plainTcp: Dial = (target, limits) => createDialer()(target, limits);

export function endpointOf(url: URL, options: FTPClientOptions): Endpoint {
  const { secure, auth, dialer = plainTcp, direct = dialer === plainTcp, handshakeTimeout } = options;
  const implicit = url.protocol === 'ftps:';
  if (!implicit && url.protocol !== 'ftp:') throw invalidUrl('An FTP URL starts with ftp:// or ftps://.');
  const named = targetOfUrl(url, implicit ? 990 : 21);
  // With no log-in, that of RFC 1635 as Python sends it.
  const user = (auth ? auth.username : decodeUserinfo(url.username)) || 'anonymous';
  const secret = auth ? auth.password : decodeUserinfo(url.password);
  const username = bytes(user, 'The FTP user name');
  const password = bytes(secret || (user === 'anonymous' ? 'anonymous@' : ''), 'The FTP password');
  const security = implicit ? 'implicit' : secure ? 'explicit' : 'none';
  const [connectTo, tls] = [canonicalTarget(options.connectTo ?? named), { ...options.tls }];
  return { named, connectTo, dialer, direct, tls, handshakeTimeout, security, username, password };
}

/** Dialers, and the values in `tls`, are compared by identity: an equal look does not prove equal trust. */
export function isSameEndpoint(a: Endpoint, b: Endpoint): boolean {
  const names = Object.keys({ ...a.tls, ...b.tls }) as (keyof TlsOptions)[];
  const [first, second] = [a, b].map((each) => JSON.stringify({ ...each, tls: undefined }));
  return first === second && a.dialer === b.dialer && names.every((name) => a.tls[name] === b.tls[name]);
}
