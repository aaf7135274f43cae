import { nodeCrypto } from '@hawser/core/kit';
import { X509 } from '../certificate/certificate.js';
import { listExtensions, Purpose } from '../certificate/extensions.js';
import { type Certificates, readFirst } from '../certificate/parse.js';
import { HASHES, Signed } from '../certificate/signature.js';
import { Element, encode, INTEGER, OCTET_STRING, SEQUENCE, tagged, wrapped } from '../encoding/der.js';
import type { Problem } from '../findings.js';
import { formatTime, type TimeOptions, timeOf } from '../time.js';
import { explain, problemsOf, type RevocationStatus, type Status } from './status.js';

const BASIC_RESPONSE = '1.3.6.1.5.5.7.48.1.1';
const CLOCK_SKEW = 5 * 60_000;
/** For a response that does not say when the next one is due. */
const MAX_AGE = 7 * 86_400_000;
const MAX_RESPONDERS = 8;
// RFC 5019 §2.1.1: SHA-1 is the one hash in a request that every responder knows. It only names the issuer.
const SHA1_ALGORITHM = Buffer.from('300906052b0e03021a0500', 'hex');

/** The hashes of the issuer's name and key, as a CertID holds them (RFC 6960 §4.1.1). */
function issuerHashes(leaf: X509, issuer: X509, hash: string): Buffer[] {
  const [, key] = issuer.fields.publicKey;
  const digest = (bytes: Buffer): Buffer => nodeCrypto().createHash(hash).update(bytes).digest();
  return [digest(leaf.fields.issuer.der), digest(key?.bits() ?? Buffer.of())];
}

/**
 * Makes the body of a request to an OCSP responder, to be sent as `application/ocsp-request`. It is unsigned
 * and has no nonce, as in RFC 5019. Throws a `TypeError` if either certificate cannot be read.
 */
export function createOcspRequest(certificate: Certificates, issuer: Certificates): Buffer {
  const [leaf, signer] = [readFirst(certificate), readFirst(issuer, 'issuer')];
  const hashes = issuerHashes(leaf, signer, 'sha1').map((each) => encode(OCTET_STRING, each));
  const request = encode(SEQUENCE, encode(SEQUENCE, SHA1_ALGORITHM, ...hashes, leaf.fields.serial.bytes));
  // §4.1.1: an OCSPRequest holds a TBSRequest, which holds the list of requests.
  return encode(SEQUENCE, encode(SEQUENCE, encode(SEQUENCE, request)));
}

function identifies(certificateId: Element, leaf: X509, issuer: X509): boolean {
  const fields = certificateId.open();
  const hash = HASHES[fields.take(SEQUENCE).inner().oid()];
  return (
    hash !== undefined &&
    issuerHashes(leaf, issuer, hash).every((each) => fields.take(OCTET_STRING).content.equals(each)) &&
    fields.take(INTEGER).integerKey() === leaf.fields.serial.integerKey()
  );
}

/** §4.2.2.2: the CA answers itself, or through a certificate that it issued for the purpose. */
function mayAnswerFor(responder: X509, issuer: X509, at: number): boolean {
  const { purposes = [], unsupported, malformed } = responder.extensions;
  const isFit = purposes.includes(Purpose.ocsp) && (unsupported ?? malformed) === undefined;
  return isFit && responder.isCurrent(at) && responder.isSignedBy(issuer);
}

function hasCritical(extensions: Element | undefined): boolean {
  return listExtensions(extensions?.inner()).some(({ critical }) => critical);
}

/** §4.2.1. Throws if the response is malformed. */
function readStatus(response: Buffer, leaf: X509, issuer: X509, at: number): Status {
  const outer = new Element(response).open();
  const outcome = outer.take().count();
  if (outcome !== 0) return { fault: `is the responder's error ${outcome}` };
  const typed = outer.take(wrapped(0)).inner().open();
  if (typed.take().oid() !== BASIC_RESPONSE) return { fault: 'is of an unknown type' };
  const envelope = typed.take(OCTET_STRING).inner().open();
  const signed = new Signed(envelope);
  const responders = [...(envelope.optional(wrapped(0))?.inner() ?? [])]
    .slice(0, MAX_RESPONDERS)
    .map(({ bytes }) => X509.from(bytes))
    .filter((responder) => mayAnswerFor(responder, issuer, at));
  if (![issuer, ...responders].some(({ key }) => signed.isBy(key))) {
    return { fault: `is not signed by ${issuer.title} or by a responder that it appointed` };
  }
  const data = signed.body.open();
  // The version, the responder's name and the time of signing come before the answers.
  data.optional(wrapped(0));
  data.take();
  data.take().time();
  const answer = [...data.take(SEQUENCE)].find((each) => identifies(each.inner(), leaf, issuer))?.open();
  if (answer === undefined) return { fault: 'is about another certificate' };
  answer.take();
  const status = answer.take();
  const from = answer.take().time();
  const to = answer.optional(wrapped(0))?.inner().time() ?? from + MAX_AGE;
  if (status.tag === wrapped(1)) return { revokedAt: status.inner().time() };
  if (status.tag !== tagged(0)) return { fault: 'says that the responder does not know it' };
  if (hasCritical(data.optional(wrapped(1))) || hasCritical(answer.optional(wrapped(1)))) {
    return { fault: 'has an unknown critical extension' };
  }
  if (from > at + CLOCK_SKEW) return { fault: `is not valid until ${formatTime(from)}` };
  return to < at - CLOCK_SKEW ? { fault: `expired on ${formatTime(to)}` } : 'good';
}

/** Only a current, properly signed response can call the leaf good. */
function ocspStatus(response: Buffer, leaf: X509, issuer: X509 | undefined, at: number): Status {
  if (issuer === undefined || !leaf.isSignedBy(issuer))
    return { fault: "cannot be checked without the issuer's certificate" };
  try {
    return readStatus(response, leaf, issuer, at);
  } catch (error) {
    return { fault: `is malformed (${(error as Error).message})` };
  }
}

/** Judges the response that a server sent in its handshake. */
export function checkStaple(staple: Buffer | undefined, chain: readonly X509[], at: number): Problem[] {
  const [leaf, issuer] = chain as [X509, X509?];
  const status = staple === undefined ? { fault: 'is missing' } : ocspStatus(staple, leaf, issuer, at);
  const remedy = 'Have the server staple a current one, or leave out ocsp.';
  return problemsOf(status, leaf, 'the stapled OCSP response', remedy);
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
  if (!(response instanceof Uint8Array)) throw new TypeError("response must be the responder's bytes.");
  const [subject, signer] = [readFirst(certificate), readFirst(issuer, 'issuer')];
  const status = ocspStatus(Buffer.from(response), subject, signer, timeOf(options, 'checkOcspResponse'));
  return explain(status, subject, 'the OCSP response');
}
