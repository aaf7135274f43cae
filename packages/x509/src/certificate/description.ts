import { nodeCrypto, printable } from '@hawser/core/kit';
import type { Fields } from './fields.js';

/** A certificate's names and serial number, spelt as OpenSSL spells them, and safe to print. */
export type Description = Readonly<Record<'subject' | 'issuer' | 'serial', string>>;

/** OpenSSL is asked only about the unusual: it takes a fifth of a handshake's time to load a certificate. */
export function describe(fields: Fields, der: Buffer): Description {
  const { subject, issuer } = fields;
  const serial = fields.serial.integerKey();
  const isPositive = (fields.serial.content[0] ?? 0x80) < 0x80 && serial !== '00';
  if (subject.line !== undefined && issuer.line !== undefined && isPositive) {
    return { subject: subject.line, issuer: issuer.line, serial: serial.replace(/^00/, '') };
  }
  const oneLine = (name = ''): string => printable(name.replaceAll('\n', ', '));
  try {
    const { subject, issuer, serialNumber } = new (nodeCrypto().X509Certificate)(der);
    return { subject: oneLine(subject), issuer: oneLine(issuer), serial: serialNumber.toLowerCase() };
  } catch {
    // A certificate that OpenSSL cannot read must still be named in the message that refuses it.
    const brief = (commonName = ''): string => printable(`CN=${commonName}`);
    return { subject: brief(subject.commonName), issuer: brief(issuer.commonName), serial };
  }
}
