import type { X509 } from '../certificate/certificate.js';
import { type Certificates, readFirst } from '../certificate/parse.js';
import { formatTime } from '../findings.js';
import { type TimeOptions, timeOf } from '../options.js';
import { type Crls, crlStatus, readCrls } from './crl.js';
import { ocspStatus } from './ocsp.js';
import type { Status } from './status.js';

/** What a CRL or an OCSP response says of a certificate. Only `good` clears it. */
export interface RevocationStatus {
  /** `unknown` means that the source is about something else, badly signed, out of date or not understood. */
  readonly status: 'good' | 'revoked' | 'unknown';
  /** The same as a sentence, with the cause. It is safe to print. */
  readonly message: string;
  /** When it was revoked, if it was. */
  readonly revokedAt?: Date;
}

function explain(status: Status, { title }: X509, source: string): RevocationStatus {
  if (status === 'good') return { status, message: `${title} is not revoked, says ${source}.` };
  if ('fault' in status) {
    return {
      status: 'unknown',
      message: `Whether ${title} is revoked is unknown: ${source} ${status.fault}.`,
    };
  }
  const message = `${title} was revoked on ${formatTime(status.revokedAt)}, says ${source}. It must be replaced.`;
  return { status: 'revoked', message, revokedAt: new Date(status.revokedAt) };
}

/**
 * Looks a certificate up in its issuer's revocation lists, after checking their signatures, scope and dates.
 * Whether `issuer` is trusted is for `verifyChain` to say. Throws a `TypeError` whose code is
 * `ERR_TLS_BAD_CRL` if `crls` cannot be read.
 *
 * @example
 * const lists = parseCrls(await readFile('issuer.crl'));
 * for (const leaf of leaves) console.log(checkCrl(leaf, issuer, lists).message);
 */
export function checkCrl(
  certificate: Certificates,
  issuer: Certificates,
  crls: Crls,
  options: TimeOptions = {},
): RevocationStatus {
  const [subject, signer] = [readFirst(certificate, 'certificate'), readFirst(issuer, 'issuer')];
  const status = crlStatus(subject, [signer], readCrls(crls), timeOf(options, 'checkCrl'));
  // Any CA can take another's name, and sign a list that clears its certificates.
  const fault = `cannot be checked against ${signer.title}, which did not sign the certificate`;
  return explain(
    subject.isSignedBy(signer) ? status : { fault },
    subject,
    `the CRL of ${subject.issuerTitle}`,
  );
}

/**
 * Reads what an OCSP response (DER) says of a certificate, after checking its signature and its dates, give or
 * take five minutes. A damaged response, or a responder's error, gives `unknown`.
 *
 * @example
 * const body = createOcspRequest(leaf, issuer);
 * const reply = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/ocsp-request' }, body });
 * const { status } = checkOcspResponse(leaf, issuer, new Uint8Array(await reply.arrayBuffer()));
 */
export function checkOcspResponse(
  certificate: Certificates,
  issuer: Certificates,
  response: Uint8Array,
  options: TimeOptions = {},
): RevocationStatus {
  if (!(response instanceof Uint8Array))
    throw new TypeError("response must be the responder's bytes, as a Buffer.");
  const [subject, signer] = [readFirst(certificate, 'certificate'), readFirst(issuer, 'issuer')];
  const status = ocspStatus(Buffer.from(response), subject, signer, timeOf(options, 'checkOcspResponse'));
  return explain(status, subject, 'the OCSP response');
}
