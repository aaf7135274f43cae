import { ConnectError } from '@hawser/connect';
import { HawserError, type Target } from '@hawser/core';
import { copyError, lookupFields } from '@hawser/core/kit';
import { CertificateError } from '@hawser/tls';
import { legacyChainOf } from './server-identity.js';

const FROM_CAUSE = ['errno', 'syscall', 'library', 'reason'];

function fieldsOf(error: HawserError, { host, port, servername }: Target): object {
  const { code, phase } = error;
  if (error instanceof ConnectError && error.attempts.length > 1)
    return { errors: error.attempts.map((each) => each.error) };
  if (phase === 'dns') return lookupFields(code, host);
  if (error instanceof CertificateError && code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    const reason = error.tls.problems[0]?.message;
    return { reason, host: servername || host, cert: legacyChainOf(error.tls) };
  }
  return phase === 'tls' && code === 'ECONNRESET' ? { host, port } : {};
}

/** A failed dial, with the fields that Node's own error would have: clients log them, and choose retries by them. */
export function asNodeError(error: unknown, target: Target): unknown {
  if (!(error instanceof HawserError)) return error;
  const thrown = error instanceof ConnectError && (error.cause as Error | undefined)?.cause;
  if (thrown instanceof HawserError && thrown.code === 'ERR_IP_BLOCKED') return thrown;
  const cause = Object(error.cause);
  const fields = [
    ...FROM_CAUSE.map((name) => [name, cause[name]]),
    ...Object.entries(fieldsOf(error, target)),
  ];
  const missing = fields.filter(([name, value]) => value !== undefined && !(name in error));
  return missing.length === 0 ? error : Object.assign(copyError(error), Object.fromEntries(missing));
}
