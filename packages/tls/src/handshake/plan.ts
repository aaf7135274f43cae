import { isIP } from 'node:net';
import type { SecureContext } from 'node:tls';
import type { Target } from '@hawser/core';
import { hostPort, type Limits } from '@hawser/core/kit';
import { referenceName, type X509 } from '@hawser/x509/kit';
import { contextFor } from '../options/context.js';
import { checkAlpn, checkServername, type Settings } from '../options/settings.js';
import type { Sessions } from './sessions.js';

/** Everything that one handshake needs, apart from its socket. */
export interface Plan {
  readonly settings: Settings;
  readonly context: SecureContext;
  readonly limits: Limits;
  /** What messages call the server. */
  readonly subject: string;
  /** The name or address that the certificate must be for. */
  readonly host: string;
  readonly sni: string | undefined;
  readonly alpn: string[] | undefined;
  /** Names the server, for the cache of sessions. A session is resumed only where this is the same. */
  readonly endpoint: string;
  readonly sessions?: Sessions;
  /** Intermediates that `aia` fetched into the context. */
  readonly fetched?: readonly X509[];
  /** Whether only the certificates are wanted, and not the connection. */
  readonly inspecting: boolean;
}

/** `target` is canonical. It has no port where the socket came from elsewhere. */
export function planFor(
  target: Omit<Target, 'port'> & { port?: number },
  settings: Settings,
  limits: Limits,
  sessions?: Sessions,
): Plan {
  settings.context ??= settings.secureContext ?? contextFor(settings);
  const servername = checkServername(target.servername) ?? settings.servername;
  const alpn = checkAlpn(target.alpn) ?? settings.alpn;
  const subject = target.port === undefined ? target.host : hostPort(target.host, target.port);
  const host = servername || referenceName(target.host);
  // RFC 6066 §3: SNI is never an address.
  const sni = servername === '' || isIP(host) ? undefined : host;
  const endpoint = sessions ? JSON.stringify([subject, servername, target.socketPath, alpn]) : '';
  const { context } = settings;
  return { settings, context, limits, subject, host, sni, alpn, endpoint, sessions, inspecting: false };
}
