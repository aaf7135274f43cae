import { HawserError, type Resolver } from '@hawser/core';
import { copyError, ranOutOfDescriptors } from '@hawser/core/kit';
import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';

/** The only answers of a resolver that are about the name, and not about the resolver. */
const NO_SUCH_NAME = /^(?:ENOTFOUND|ENODATA|EBADNAME)$/;
/** This machine has no route, address, memory or permission, or its own TLS settings cannot be used. */
const OURS =
  /^(?:ENETUNREACH|ENETDOWN|EADDRNOTAVAIL|EADDRINUSE|EAFNOSUPPORT|EACCES|EPERM|ENOBUFS|ENOMEM|ERR_ADDRESS_NOT_ALLOWED|ERR_TLS_(?:BAD_|LEGACY_PFX|UNSUPPORTED_RUNTIME)\w*|ERR_SSL_NO_(?:CIPHERS|PROTOCOLS)_AVAILABLE)$/;
/** How a proxy says that it tried the target in vain: RFC 1928 §6, and RFC 9110 §15.6.3 to §15.6.5. */
const TARGET_DOWN = [4, 5, 6, 502, 503, 504];
/** What another attempt would only meet again. */
const LASTING = /^(?:ERR_SSL_|ERR_TLS_|ERR_PROXY_(?:AUTH|PROTOCOL)|ERR_ADDRESS_NOT_ALLOWED|EAFNOSUPPORT)/;

type HopError = HawserError & { hop?: number; status?: number };

/**
 * Whether a failure is known to be the target's. Anything else is a fault on this side, or may be one.
 * `hops` is the number of proxies on the way.
 */
export function isTargetsFault(error: unknown, hops: number): error is HawserError {
  if (!(error instanceof HawserError) || ranOutOfDescriptors(error)) return false;
  const { code, phase, hop, status = 0 } = error as HopError;
  if (hop !== undefined) return hop === hops - 1 && TARGET_DOWN.includes(status);
  // With no hop, it was the choice of a proxy that failed.
  if (phase === 'proxy') return false;
  return phase === 'dns' ? NO_SUCH_NAME.test(code) : !OURS.test(code);
}

/** Whether a connection was made, and the handshake on it was not finished. */
export function failedInHandshake(error: unknown): error is HawserError {
  return isTargetsFault(error, 0) && error.phase === 'tls' && error.code !== 'ERR_STARTTLS';
}

export function mayPass(error: unknown): boolean {
  return error instanceof HawserError && !NO_SUCH_NAME.test(error.code) && !LASTING.test(error.code);
}

/** A resolver passes on the errors of its way to a nameserver as they are, and they would pass for the target's. */
export function answerable(resolver: Resolver): Resolver {
  return {
    async lookup(host, options) {
      try {
        return await resolver.lookup(host, options);
      } catch (cause) {
        if (!(cause instanceof HawserError)) throw cause;
        const isOfAnother = NO_SUCH_NAME.test(cause.code) && !cause.message.includes(host.replace(/\.$/, ''));
        if (cause.phase === 'dns' && !isOfAnother) throw cause;
        const message = `Could not ask the nameserver for ${host}: ${cause.message}`;
        throw new HawserError(message, { code: isOfAnother ? 'EAI_FAIL' : cause.code, phase: 'dns', cause });
      }
    },
  };
}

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
