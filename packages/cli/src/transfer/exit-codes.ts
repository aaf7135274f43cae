import { HawserError } from '@hawser/core';
import { CertificateError, ProxyError } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';

const BY_CODE = new Map<string, number>([
  ['ETIMEDOUT', EXIT.timeout],
  ['ERR_UNSUPPORTED_SCHEME', EXIT.unsupportedProtocol],
  ['ERR_INVALID_URL', EXIT.badUrl],
  ['ERR_BODY_TOO_LARGE', EXIT.tooLarge],
  ['ERR_BODY_NOT_REPLAYABLE', EXIT.rewind],
  ['ERR_UNSUPPORTED_ENCODING', EXIT.encoding],
  ['ERR_NETRC', EXIT.read],
  ['ERR_TLS_BAD_PASSPHRASE', EXIT.clientCertificate],
  ['ERR_TLS_BAD_CLIENT_CERT', EXIT.clientCertificate],
  ['ERR_TLS_BAD_CLIENT_KEY', EXIT.clientCertificate],
  ['ERR_TLS_LEGACY_PFX', EXIT.clientCertificate],
  ['ERR_STREAM_PREMATURE_CLOSE', EXIT.partialFile],
  ['ERR_HTTP2_STREAM_ERROR', EXIT.http2Stream],
  ['HPE_INVALID_CONSTANT', EXIT.unsupportedProtocol],
  ['HPE_INVALID_STATUS', EXIT.unsupportedProtocol],
  ['HPE_INVALID_CHUNK_SIZE', EXIT.receive],
  ['HPE_CHUNK_EXTENSIONS_OVERFLOW', EXIT.receive],
  ['HPE_HEADER_OVERFLOW', EXIT.receive],
]);

const TRUST_FLAGS = 'Here the flags are --cacert FILE for a private CA and --aia for a missing intermediate.';

function certificateCode({ tls }: CertificateError, flags: { certStatus?: boolean }): number {
  const problems = tls.problems.map(({ code }) => code);
  const only = (...codes: string[]): boolean =>
    problems.length > 0 && problems.every((each) => codes.includes(each));
  if (only('pin-mismatch')) return EXIT.pin;
  return flags.certStatus && only('revoked', 'revocation-unknown')
    ? EXIT.certificateStatus
    : EXIT.serverCertificate;
}

function codeOf(error: HawserError, url: URL | undefined, flags: { certStatus?: boolean }): number {
  const { code, phase, cause } = error;
  const known = BY_CODE.get(code);
  if (known !== undefined) return known;
  if (error instanceof CertificateError) return certificateCode(error, flags);
  if (error instanceof ProxyError) return error.proxy?.startsWith('socks') ? EXIT.socks : EXIT.receive;
  if (phase === 'dns') return 'hop' in error ? EXIT.proxyNotFound : EXIT.hostNotFound;
  if (phase === 'connect') return code === 'EADDRNOTAVAIL' ? EXIT.badInterface : EXIT.noConnection;
  // TLS 1.3 refuses a client only after the handshake, where curl is already receiving.
  if (phase === 'tls') return code.includes('CERTIFICATE_REQUIRED') ? EXIT.receive : EXIT.handshake;
  if (url?.protocol === 'file:') return EXIT.localFile;
  if (/^(?:Z_|ZSTD_|ERR__ERROR_)/.test(code)) return EXIT.encoding;
  if (code.startsWith('ERR_HTTP2_')) return EXIT.http2;
  if (code.startsWith('HPE_')) return EXIT.weirdReply;
  // With no error from the system beneath it, the server closed the connection in good order.
  if (code === 'ECONNRESET' && cause === undefined)
    return phase === 'body' ? EXIT.partialFile : EXIT.emptyReply;
  return phase === 'send' ? EXIT.send : EXIT.receive;
}

/** Gives an error from the libraries the code that curl exits with. Anything else is a bug, and is thrown on. */
export function toFailure(error: unknown, url: URL | undefined, flags: { certStatus?: boolean }): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof TypeError) return new Failure(EXIT.usage, error.message, { cause: error });
  if (!(error instanceof HawserError)) throw error;
  if (error.cause instanceof Failure) return error.cause;
  const exitCode = codeOf(error, url, flags);
  const untrusted =
    error instanceof CertificateError &&
    error.tls.problems.some(({ code }) =>
      ['self-signed', 'untrusted-root', 'incomplete-chain'].includes(code),
    );
  const hint = 'hop' in error ? 'For a proxy the flag is --proxy-cacert FILE.' : TRUST_FLAGS;
  return new Failure(exitCode, untrusted ? `${error.message} ${hint}` : error.message, { cause: error });
}
