import type { X509 } from '../certificate/certificate.js';
import { type Certificates, readFirst } from '../certificate/parse.js';
import type { Problem } from '../findings.js';
import { formatTime, type TimeOptions, timeOf } from '../time.js';
import { type Crl, type Crls, readCrls } from './crl.js';
import { explain, problemsOf, type RevocationStatus, type Status } from './status.js';

/** RFC 5280 §6.3.3. A list that has expired cannot clear a certificate, but what it revokes stays revoked. */
function crlStatus(certificate: X509, signers: readonly X509[], crls: readonly Crl[], at: number): Status {
  const serial = certificate.fields.serial.integerKey();
  const genuine: Crl[] = [];
  const current: Crl[] = [];
  let fault = 'was not given';
  for (const crl of crls.filter((each) => each.covers(certificate))) {
    const { thisUpdate, nextUpdate } = crl;
    const distrust = crl.faultOf(signers);
    if (distrust === undefined) genuine.push(crl);
    if (distrust !== undefined) fault = distrust;
    else if (at < thisUpdate.getTime()) fault = `is not valid until ${formatTime(thisUpdate)}`;
    else if (nextUpdate && at > nextUpdate.getTime()) fault = `expired on ${formatTime(nextUpdate)}`;
    else current.push(crl);
  }
  for (const { revoked, held, thisUpdate } of genuine) {
    const revokedAt = revoked.get(serial);
    // §5.3.1: a hold ends when a later list leaves it out. A later list that keeps it has its own turn here.
    const isSuperseded = held.has(serial) && current.some((later) => later.thisUpdate > thisUpdate);
    if (revokedAt !== undefined && !isSuperseded) return { revokedAt };
  }
  return current.length > 0 ? 'good' : { fault };
}

/** Every certificate below the top of the chain needs a good, current list that does not name it. */
export function checkRevocation(chain: readonly X509[], crls: readonly Crl[], at: number): Problem[] {
  return chain.slice(0, -1).flatMap((certificate, index): Problem[] => {
    // A CA that has changed its key is in the chain twice, and may sign the list with either.
    const { key } = certificate.fields.issuer;
    const signers = chain.slice(index + 1).filter(({ fields }) => fields.subject.key === key);
    const status = crlStatus(certificate, signers, crls, at);
    const source = `the CRL of ${certificate.issuerTitle}`;
    return problemsOf(status, certificate, source, 'Add a current, complete one to crl.');
  });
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
  const [subject, signer] = [readFirst(certificate), readFirst(issuer, 'issuer')];
  const status = crlStatus(subject, [signer], readCrls(crls), timeOf(options, 'checkCrl'));
  // Any CA can take another's name, and sign a list that clears its certificates.
  const fault = `cannot be checked against ${signer.title}, which did not sign the certificate`;
  const source = `the CRL of ${subject.issuerTitle}`;
  return explain(subject.isSignedBy(signer) ? status : { fault }, subject, source);
}
