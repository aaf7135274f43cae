import { Element, INTEGER, SEQUENCE, tagged, wrapped } from '../encoding/der.js';
import { readName } from './names.js';
import { faultsOfKey } from './public-key.js';
import { Signed } from './signature.js';

/** The parts of a certificate, apart from what its extensions say. */
export type Fields = ReturnType<typeof readFields>;

/** The structure of a certificate (RFC 5280 §4.1). Throws if it is malformed. */
export function readFields(der: Buffer) {
  const signed = new Signed(new Element(der).open());
  const fields = signed.body.open();
  const version = (fields.optional(wrapped(0))?.inner().count() ?? 0) + 1;
  const serial = fields.take(INTEGER);
  const algorithmsDiffer = !fields.take(SEQUENCE).bytes.equals(signed.algorithm.bytes);
  const issuer = readName(fields.take(SEQUENCE));
  let malformed: string | undefined;
  // OpenSSL loads a certificate whose dates or key are bad, so a server can send one, and it must be shown.
  function tolerating<T>(what: string, read: () => T): T | undefined {
    try {
      return read();
    } catch {
      malformed = `a malformed ${what}`;
      return undefined;
    }
  }
  const validity = fields.take(SEQUENCE).open();
  const from = tolerating('date', () => validity.take().time()) ?? 0;
  const to = tolerating('date', () => validity.take().time()) ?? 0;
  const subject = readName(fields.take(SEQUENCE));
  const publicKey = fields.take(SEQUENCE);
  // The unique ids of the issuer and the subject, which nothing uses.
  fields.optional(tagged(1));
  fields.optional(tagged(2));
  const extensions = fields.optional(wrapped(3));
  fields.end();
  const { weak, unsupported } = tolerating('public key', () => faultsOfKey(publicKey)) ?? {};
  const faults = { malformed, weak, unsupported, algorithmsDiffer };
  return { signed, version, serial, issuer, from, to, subject, publicKey, extensions, faults };
}
