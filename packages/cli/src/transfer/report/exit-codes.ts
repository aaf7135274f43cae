import { HawserError } from '@hawser/core';
import { CertificateError, FTPError, ProxyError } from '@hawser/opener';
import { EXIT, Failure } from '../../failure.js';
import { inFlagTerms } from '../../remedies.js';
import type { Flags } from '../flags.js';

const BY_CODE = new Map<string, number>([
  ['ETIMEDOUT', EXIT.timeout],
  ['ERR_UNSUPPORTED_SCHEME', EXIT.unsupportedProtocol],
  ['ERR_INVALID_URL', EXIT.badUrl],
  ['ERR_BODY_TOO_LARGE', EXIT.tooLarge],
  ['ERR_BODY_NOT_REPLAYABLE', EXIT.rewind],
  ['ERR_UNSUPPORTED_ENCODING', EXIT.encoding],
  ['ERR_UNSUPPORTED_METHOD', EXIT.usage],
  ['ERR_INVALID_FILE_URL_HOST', EXIT.badUrl],
  ['ERR_FTP_PROTOCOL', EXIT.weirdReply],
  ['ERR_FTP_ACCESS_DENIED', EXIT.accessDenied],
  ['ERR_FTP_PASSIVE', EXIT.ftpPassive],
  ['ERR_FTP_TYPE', EXIT.ftpType],
  ['ERR_FTP_INCOMPLETE', EXIT.partialFile],
  ['ERR_FTP_UPLOAD', EXIT.upload],
  ['ERR_FTP_UNAVAILABLE', EXIT.timeout],
  ['ERR_FTP_TLS_REFUSED', EXIT.tlsRequired],
  ['ERR_FTP_LOGIN_DENIED', EXIT.login],
  ['ERR_FTP_NOT_FOUND', EXIT.remoteFile],
  ['ERR_NTLM', EXIT.authentication],
  ['ERR_NEGOTIATE', EXIT.authentication],
  ['ERR_PAC_FETCH', EXIT.proxyNotFound],
  ['ERR_PAC_SCRIPT', EXIT.proxyNotFound],
  ['ERR_PAC_RESULT', EXIT.proxyNotFound],
  ['ERR_PROXY_SETTINGS', EXIT.proxyNotFound],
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

type Checks = Pick<Flags, 'certStatus' | 'insecure'>;

/** curl verifies the chain first, then the stapled status, then the pin. */
function certificateCode({ tls }: CertificateError, { certStatus, insecure }: Checks): number {
  const codes = tls.problems.map(({ code }) => code);
  const isStatus = (code: string): boolean =>
    certStatus === true && ['revoked', 'revocation-unknown'].includes(code);
  if (!insecure && codes.some((code) => code !== 'pin-mismatch' && !isStatus(code)))
    return EXIT.serverCertificate;
  if (codes.some(isStatus)) return EXIT.certificateStatus;
  return codes.includes('pin-mismatch') ? EXIT.pin : EXIT.serverCertificate;
}

function codeOf(error: HawserError, url: URL | undefined, flags: Checks): number {
  const { code, phase, cause } = error;
  const known = BY_CODE.get(code);
  if (known !== undefined) return known;
  if (error instanceof CertificateError) return certificateCode(error, flags);
  if (error instanceof FTPError) return EXIT.ftpRetrieve;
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
export function toFailure(error: unknown, url: URL | undefined, flags: Checks): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof TypeError) {
    const isBadUrl = 'code' in error && error.code === 'ERR_INVALID_URL';
    return new Failure(isBadUrl ? EXIT.badUrl : EXIT.usage, inFlagTerms(error.message), { cause: error });
  }
  if (!(error instanceof HawserError)) throw error;
  if (error.cause instanceof Failure) return error.cause;
  return new Failure(codeOf(error, url, flags), inFlagTerms(error.message, 'hop' in error), { cause: error });
}
