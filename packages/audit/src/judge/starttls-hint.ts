import type { HawserError } from '@hawser/core';
import { copyError } from '@hawser/core/kit';
import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';
import { failedInHandshake } from './faults.js';

const PLAIN_PORTS = new Map<number, string>([
  ...Object.entries(STARTTLS_PORTS).map(([protocol, port]) => [port, protocol] as const),
  // RFC 6409 §3.1: mail submission.
  [587, 'smtp'],
]);

/**
 * For a handshake that failed on a port whose service begins in plain text: the error with the way out.
 * An alert shows that the server does speak TLS there.
 */
export function withStartTlsHint(
  error: unknown,
  { port, starttls }: { port: number; starttls: StartTlsProtocol | undefined },
): HawserError | undefined {
  const protocol = starttls === undefined ? PLAIN_PORTS.get(port) : undefined;
  if (protocol === undefined || !failedInHandshake(error) || error.code.includes('ALERT')) return undefined;
  const cause = error.message.replace(/(?<=\.) (?:Check|It does not seem|If it is only slow)\b.*/, '');
  const hint = `Port ${port} begins in plain text: set starttls to ${protocol}, or begin the target with ${protocol}://.`;
  return copyError(error, `${cause} ${hint}`);
}
