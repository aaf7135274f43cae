import { HawserError } from '@hawser/core';
import { printable } from '@hawser/core/kit';
import { tlsError } from '../errors.js';

type OpenSslError = NodeJS.ErrnoException & { reason?: string };

const ADVICE: [code: RegExp, advice: string][] = [
  [
    /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|UNEXPECTED_MESSAGE/,
    'It does not seem to speak TLS: check the port and the scheme.',
  ],
  [
    /PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL|NO_PROTOCOLS/,
    'There is no TLS version in common: check minVersion and maxVersion.',
  ],
  [
    /UNSAFE_LEGACY_RENEGOTIATION/,
    'It lacks secure renegotiation (RFC 5746). Have it updated, or set legacyServerConnect: true.',
  ],
  [
    /NO_CIPHERS_AVAILABLE|NO_SUITABLE/,
    'Nothing is left to offer: check ciphers, ecdhCurve and sigalgs against minVersion and maxVersion.',
  ],
  [/DH_PARAM_SIZE/, 'Its Diffie-Hellman group is under minDHSize. Lower that, or leave DHE out of ciphers.'],
  [/DH_KEY_TOO_SMALL/, 'Its Diffie-Hellman group is too small. Leave DHE out, with ciphers: "DEFAULT:!DHE".'],
  [/NO_APPLICATION_PROTOCOL/, 'It speaks none of the protocols in alpn.'],
  [/UNRECOGNIZED_NAME/, 'It does not serve this name: check the host and servername.'],
  [
    /ALERT_(?:UNKNOWN_CA|\w*CERTIFICATE)/,
    'It wants a client certificate that it trusts: check cert and key, or pfx.',
  ],
  [
    /HANDSHAKE_FAILURE/,
    'It may want a client certificate, another servername, or ciphers that are not offered: check ciphers, ecdhCurve and sigalgs.',
  ],
  [
    /^ECONNRESET$|^EPIPE$/,
    'Check that it speaks TLS on this port, and whether it wants a client certificate.',
  ],
];

/** Keeps the code, and replaces OpenSSL's error stack with its reason and what to do. */
export function handshakeError(cause: unknown, subject: string): HawserError {
  if (cause instanceof HawserError) return cause;
  const { code = 'ERR_TLS_HANDSHAKE', reason, message } = cause as OpenSslError;
  const advice = ADVICE.find(([pattern]) => pattern.test(code))?.[1] ?? '';
  const text = `The TLS handshake with ${subject} failed: ${printable(reason ?? message)}. ${advice}`;
  return tlsError(code, text.trimEnd(), cause);
}

export function closedEarly(subject: string): HawserError {
  const message = `The connection to ${subject} closed before the TLS handshake was done. Check that it speaks TLS on this port.`;
  return tlsError('ECONNRESET', message);
}

export function certificateChanged(subject: string): HawserError {
  const message = `${subject} renegotiated TLS with a certificate other than the one that was checked. Connect again.`;
  return tlsError('ERR_TLS_CERT_CHANGED', message);
}

export function unguardedIdentity(): HawserError {
  const message =
    'This runtime cannot check a server before it sends the client certificate. Use Node 20 or later.';
  return tlsError('ERR_TLS_UNSUPPORTED_RUNTIME', message);
}
