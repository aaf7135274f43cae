import { isIP, isIPv4, isIPv6 } from 'node:net';
import { canonicalHost, hostPort, printable } from '@hawser/core/kit';
import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';
import { mayHoldSecondTarget } from './ambiguity.js';
import { BAD_PORT, isPort, portsIn } from './ports.js';

const MAX_SHOWN = 200;
const MAX_NAME = 254;

/** What a target's text means. `label` is what was written, safe to print and without credentials. */
export type ParsedTarget = HostTarget | RangeTarget | FileTarget | BadTarget;

/** What one result can be about. */
export type SingleTarget = Exclude<ParsedTarget, RangeTarget>;

/** A server. `host` is in canonical form, and `starttls` is set if it begins in plain text. */
export interface HostTarget {
  kind: 'host';
  label: string;
  host: string;
  port: number;
  starttls: StartTlsProtocol | undefined;
}

/** The addresses that begin with the first `prefix` bits of `network`. */
export interface RangeTarget {
  kind: 'range';
  label: string;
  network: string;
  prefix: number;
  port: number;
}

/** A file of certificates, or a folder of such files. */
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
export const CERTIFICATE_FILE = /\.(?:pem|crt|cer|cert|der|p7b|p7c|p12|pfx)$/i;
const RANGE = /^\[?([\d.]+|[\da-f.]*:[\da-f:.]*)\]?\/([\d.]+)(?::(\d+))?$/i;
const DASHED_RANGE = /^(?:\d+\.){3}\d+\s*-\s*[\d.]+(?::\d+)?$/;
const WORD_AND_PORTS = /^([^\s,;]+)[\s,;]+(\d[\d\s,;/tcp-]*)$/i;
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
  return isPort(port) ? { host, port } : BAD_PORT;
}

function rangeOf(text: string, usualPort: number): RangeTarget | BadTarget | undefined {
  if (DASHED_RANGE.test(text)) return badTarget(text, 'Write a range as NETWORK/BITS, such as 192.0.2.0/24.');
  const [, network = '', bits = '', digits] = RANGE.exec(text) ?? [];
  if (!isIP(network)) return undefined;
  const [prefix, port, most] = [Number(bits), Number(digits ?? usualPort), isIPv4(network) ? 32 : 128];
  if (!/^\d+$/.test(bits) || prefix > most) {
    return badTarget(text, `The slash of a range is followed by a number of bits, from 0 to ${most}.`);
  }
  return isPort(port) ? { kind: 'range', label: text, network, prefix, port } : badTarget(text, BAD_PORT);
}

/**
 * Tells what `audit` would take a target for, with no I/O. `starttls` is for a target without a scheme.
 * It reads one target, so not `HOST 443,8443`, which `audit` splits first.
 *
 * @example
 * parseTarget('smtp://mail.test'); // { kind: 'host', host: 'mail.test', port: 25, starttls: 'smtp', label }
 */
export function parseTarget(text: string, starttls?: StartTlsProtocol): ParsedTarget {
  const [, scheme, authority = text, path = ''] = URL_PARTS.exec(text) ?? [];
  // As in `a.test https://b.test/`, which would pass for a path.
  if (scheme === undefined && text.includes('://')) return badTarget(text, SEVERAL);
  const usual = starttls === undefined ? direct(443) : upgraded(starttls);
  const range = rangeOf(text, usual.port);
  if (range !== undefined) return range;
  if (scheme === undefined && (/[/\\]/.test(text) || CERTIFICATE_FILE.test(text))) {
    const mayHoldSecret = /^[^:]*:.*@|\?/s.test(text);
    return { kind: 'file', label: mayHoldSecret ? shown(text) : printable(text), path: text };
  }
  const service = scheme === undefined ? usual : SCHEMES.get(scheme.toLowerCase());
  if (service === undefined) {
    return badTarget(text, 'This scheme is not known. For any service that speaks TLS, write HOST:PORT.');
  }
  const endpoint = endpointOf(authority, service.port);
  if (typeof endpoint === 'string') return badTarget(text, endpoint);
  if (scheme !== undefined && mayHoldSecondTarget(text)) return badTarget(text, SEVERAL);
  // An @ in the path may end a password that has a slash in it.
  const label = printable(
    scheme === undefined ? text : `${scheme}://${authority}${path.includes('@') ? '' : path}`,
  );
  return { kind: 'host', label, ...endpoint, starttls: service.starttls };
}

/** The port that a host, a range or a URL has in its own text. */
function portWritten(text: string): number | undefined {
  const authority = URL_PARTS.exec(text)?.[2] ?? text;
  const digits = isIPv6(authority) ? undefined : /:(\d+)$/.exec(authority)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/**
 * Takes the ports off a line such as `api.test 443 8443`, or says what is wrong with them. A target `isBare`
 * if it has neither a port nor a scheme.
 */
export function splitPorts(line: string): { text: string; ports?: number[] | string; isBare: boolean } {
  const [, word = '', rest] = WORD_AND_PORTS.exec(line) ?? [];
  if (rest !== undefined && !word.includes('://') && portWritten(word) === undefined) {
    const { kind } = parseTarget(word);
    if (kind === 'host' || kind === 'range')
      return { text: word, ports: portsIn(rest.trim()), isBare: false };
  }
  const port = portWritten(line);
  return { text: line, ports: port ? [port] : undefined, isBare: !port && !line.includes('://') };
}

/** The same host on this port, under a label that tells it from the others. */
export function withPort(target: HostTarget, port: number): HostTarget {
  const { label } = target;
  if (portWritten(label) !== undefined) return target;
  const [, scheme, authority = label, path = ''] = URL_PARTS.exec(label) ?? [];
  const endpoint = hostPort(authority.replace(/^\[(.*)\]$/, '$1'), port);
  return { ...target, port, label: scheme === undefined ? endpoint : `${scheme}://${endpoint}${path}` };
}

/** Whether text names a host or a range beyond doubt. A lone word, which may be a heading, does not. */
export function looksLikeTarget(line: string): boolean {
  const { text } = splitPorts(line);
  const { kind } = parseTarget(text);
  return kind === 'range' || (kind === 'host' && /[.:]./.test(text));
}
