import { isIP, isIPv4, isIPv6 } from 'node:net';
import { canonicalHost, printable } from '@hawser/core/kit';
import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';
import { holdsMore } from './ambiguity.js';

const MAX_SHOWN = 200;
const MAX_NAME = 254;

/** What a target's text means. `label` is what was written, safe to print and without credentials. */
export type ParsedTarget = HostTarget | FileTarget | BadTarget;

/** A server. `host` is in canonical form, and `starttls` is set if it begins in plain text. */
export interface HostTarget {
  kind: 'host';
  label: string;
  host: string;
  port: number;
  starttls: StartTlsProtocol | undefined;
}

/** A file of certificates. */
export interface FileTarget {
  kind: 'file';
  label: string;
  path: string;
}

/** Text that is no target. `fault` says why. */
export interface BadTarget {
  kind: 'bad';
  label: string;
  fault: string;
}

type Service = Pick<HostTarget, 'port' | 'starttls'>;

const direct = (port: number): Service => ({ port, starttls: undefined });
const upgraded = (starttls: StartTlsProtocol): Service => ({ port: STARTTLS_PORTS[starttls], starttls });

const SCHEMES = new Map<string, Service>([
  // A list of sites often has http: URLs, and their certificates are on the https port.
  ...['https', 'wss', 'http', 'ws'].map((scheme) => [scheme, direct(443)] as const),
  ['smtps', direct(465)],
  ['imaps', direct(993)],
  ['pop3s', direct(995)],
  ['ftps', direct(990)],
  ['ldaps', direct(636)],
  ['smtp', upgraded('smtp')],
  ['imap', upgraded('imap')],
  ['pop3', upgraded('pop3')],
  ['ftp', upgraded('ftp')],
  ['postgres', upgraded('postgres')],
  ['postgresql', upgraded('postgres')],
  ['ldap', upgraded('ldap')],
  ['mysql', upgraded('mysql')],
  ['mariadb', upgraded('mysql')],
  ['xmpp', upgraded('xmpp')],
  ['xmpp-server', upgraded('xmpp-server')],
  ['sieve', upgraded('sieve')],
]);

// Spelling alone decides, so that a stray file cannot stand in for a host. No such ending is a top-level domain.
const FILE = /[/\\]|\.(?:pem|crt|cer|cert|der|p7b|p7c)$/i;
const URL_PARTS = /^([a-z][a-z0-9+.-]*):\/\/(?:[^/?#]*@)?([^/?#]*)([^?#]*)/i;
const HOST_AND_PORT = /^(\[[^\]]*\]|[^:]*)(?::([^:]*))?$/;
const NAME = /^(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?$/;
const FORMS = 'Write HOST, HOST:PORT, [IPv6]:PORT or a URL, one to a line.';
const SEVERAL =
  'This may be more than one target. Give each its own line or argument. If it is one URL, write only SCHEME://HOST:PORT.';

/** Text that was not understood. What precedes an @ or follows a ? or # may be a password. */
function shown(text: string): string {
  const bare = text.replace(/^([a-z0-9+.-]+:\/\/)?.*@/is, '$1…@').replace(/([?#]).*/s, '$1…');
  return printable(bare.length > MAX_SHOWN ? `${bare.slice(0, MAX_SHOWN)}…` : bare);
}

export function badTarget(text: string, fault: string): BadTarget {
  return { kind: 'bad', label: shown(text), fault };
}

function hostOf(text: string): string | undefined {
  try {
    const host = canonicalHost(text);
    // A URL would read a stray "443", or "010.0.0.1", as some other address.
    if (isIPv4(host)) return host === text ? host : undefined;
    return isIP(host) || (NAME.test(host) && host.length <= MAX_NAME) ? host : undefined;
  } catch {
    return undefined;
  }
}

/** The host and the port, or what is wrong with them. */
function endpointOf(text: string, usualPort: number): { host: string; port: number } | string {
  const [, name = '', digits] = isIPv6(text) ? [text, text] : (HOST_AND_PORT.exec(text) ?? []);
  const host = hostOf(name);
  if (host === undefined) return `This is not a host. ${FORMS}`;
  if (digits === undefined) return { host, port: usualPort };
  const port = /^\d+$/.test(digits) ? Number(digits) : 0;
  return port >= 1 && port <= 65535 ? { host, port } : 'The port must be a number from 1 to 65535.';
}

/**
 * Tells what `audit` would take a target for, with no I/O. `starttls` is for a target without a scheme.
 *
 * @example
 * parseTarget('smtp://mail.test'); // { kind: 'host', host: 'mail.test', port: 25, starttls: 'smtp', label }
 */
export function parseTarget(text: string, starttls?: StartTlsProtocol): ParsedTarget {
  const [, scheme, authority = text, path = ''] = URL_PARTS.exec(text) ?? [];
  // As in `a.test https://b.test/`, which would pass for a path.
  if (scheme === undefined && text.includes('://')) return badTarget(text, SEVERAL);
  if (scheme === undefined && FILE.test(text)) {
    const mayHoldSecret = /^[^:]*:.*@|\?/s.test(text);
    return { kind: 'file', label: mayHoldSecret ? shown(text) : printable(text), path: text };
  }
  const usual = starttls === undefined ? direct(443) : upgraded(starttls);
  const service = scheme === undefined ? usual : SCHEMES.get(scheme.toLowerCase());
  if (service === undefined) {
    return badTarget(text, 'This scheme is not known. For any service that speaks TLS, write HOST:PORT.');
  }
  const endpoint = endpointOf(authority, service.port);
  if (typeof endpoint === 'string') return badTarget(text, endpoint);
  if (scheme !== undefined && holdsMore(text)) return badTarget(text, SEVERAL);
  // An @ in the path may end a password that has a slash in it.
  const label = printable(
    scheme === undefined ? text : `${scheme}://${authority}${path.includes('@') ? '' : path}`,
  );
  return { kind: 'host', label, ...endpoint, starttls: service.starttls };
}
