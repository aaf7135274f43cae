import { isIP } from 'node:net';
import { canonicalHost, checkUserinfo, hostPort, printable, withoutBrackets } from '@hawser/core/kit';
import { withoutDot } from './names.js';

export interface ServerAddress {
  readonly protocol: 'udp' | 'tcp' | 'tls' | 'https';
  readonly host: string;
  readonly port: number;
  /** The name or address that its certificate must show. */
  readonly identity: string;
  /** For messages. It leaves out a URL's credentials and path, either of which may be a secret. */
  readonly label: string;
  readonly url?: URL;
}

const DEFAULT_PORTS = { udp: 53, tcp: 53, tls: 853 };
const FORM = /^(?:(udp|tcp|tls):\/\/)?([^/#]+)\/?(?:#(.+))?$/i;
const HOST_PORT = /^(\[[^\]]+\]|[^:]+)(?::(\d{1,5}))?$/;

export function parseServer(text: unknown): ServerAddress {
  if (typeof text !== 'string') throw new TypeError('Each of servers must be a string, like "192.0.2.1:53".');
  const trimmed = text.trim();
  let server: ServerAddress | undefined;
  try {
    server = /^https:\/\//i.test(trimmed) ? parseUrl(trimmed) : parseEndpoint(trimmed);
  } catch {
    // Reported below and without the cause, which may quote a password.
  }
  if (server !== undefined && server.port >= 1 && server.port <= 65535) return server;
  const shown = trimmed.replace(/^(\w+:\/\/)?.*@/s, '$1…@').replace(/(?<![:/])[/?].+/s, '/…');
  throw new TypeError(
    `"${printable(shown)}" is not a DNS server. Write IP[:port], tcp://IP[:port], tls://IP[:port]#name or https://host/path.`,
  );
}

function parseUrl(text: string): ServerAddress {
  checkUserinfo(text);
  // Providers publish a URI template (RFC 8484 §3), whose variable is empty in a POST.
  const url = new URL(text.replace(/\{[?&]dns\}$/, ''));
  const host = canonicalHost(url.hostname);
  const port = Number(url.port || 443);
  return { protocol: 'https', host, port, identity: withoutDot(host), label: url.origin, url };
}

function parseEndpoint(text: string): ServerAddress | undefined {
  const [, scheme = 'udp', authority = '', name] = FORM.exec(text) ?? [];
  const protocol = scheme.toLowerCase() as keyof typeof DEFAULT_PORTS;
  const [, written = '', digits] = isIP(authority) ? ['', authority] : (HOST_PORT.exec(authority) ?? []);
  const bare = withoutBrackets(written);
  if (protocol !== 'tls' && (name !== undefined || !isIP(bare))) return undefined;
  const host = canonicalHost(bare);
  const port = digits === undefined ? DEFAULT_PORTS[protocol] : Number(digits);
  const label = `${protocol === 'udp' ? '' : `${protocol}://`}${hostPort(host, port)}`;
  return { protocol, host, port, identity: withoutDot(canonicalHost(name ?? host)), label };
}
