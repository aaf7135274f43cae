import { HawserError, type Resolver } from '@hawser/core';
import { ranOutOfDescriptors } from '@hawser/core/kit';

/** The only answers of a resolver that are about the name, and not about the resolver. */
const NO_SUCH_NAME = /^(?:ENOTFOUND|ENODATA|EBADNAME)$/;
/** This machine has no route, address, memory or permission, or its own TLS settings cannot be used. */
const LOCAL_FAULT =
  /^(?:ENETUNREACH|ENETDOWN|EADDRNOTAVAIL|EADDRINUSE|EAFNOSUPPORT|EACCES|EPERM|ENOBUFS|ENOMEM|ERR_ADDRESS_NOT_ALLOWED|ERR_TLS_(?:BAD_|LEGACY_PFX|UNSUPPORTED_RUNTIME)\w*|ERR_SSL_NO_(?:CIPHERS|PROTOCOLS)_AVAILABLE)$/;
/** How a proxy says that it tried the target in vain: RFC 1928 §6, and RFC 9110 §15.6.3 to §15.6.5. */
const TARGET_DOWN = [4, 5, 6, 502, 503, 504];
/** Errors that a retry would not cure. */
const PERMANENT = /^(?:ERR_SSL_|ERR_TLS_|ERR_PROXY_(?:AUTH|PROTOCOL)|ERR_ADDRESS_NOT_ALLOWED|EAFNOSUPPORT)/;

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
  return phase === 'dns' ? NO_SUCH_NAME.test(code) : !LOCAL_FAULT.test(code);
}

/** Whether a connection was made, and the handshake on it was not finished. */
export function failedInHandshake(error: unknown): error is HawserError {
  return isTargetsFault(error, 0) && error.phase === 'tls' && error.code !== 'ERR_STARTTLS';
}

export function isTransient(error: unknown): boolean {
  return error instanceof HawserError && !NO_SUCH_NAME.test(error.code) && !PERMANENT.test(error.code);
}

/**
 * A resolver that cannot reach its nameserver throws the connection's error, which would look like the target's
 * fault. This one throws it as a DNS error.
 */
export function withNameserverErrors(resolver: Resolver): Resolver {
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
