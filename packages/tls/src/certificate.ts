import type { X509Certificate } from 'node:crypto';
export class Certificate {
  readonly subject: string;
  readonly issuer: string;
  readonly names: readonly string[];
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly daysLeft: number;
  readonly serial: string;
  readonly sha256: string;
  readonly pin: string;
  readonly pem: string;
  readonly der: Buffer;
  constructor(x: X509Certificate) {
    this.subject = x.subject;
    this.issuer = x.issuer;
    this.names = (x.subjectAltName?.split(', ') ?? []).map((n) => n.slice(n.indexOf(':') + 1));
    this.notBefore = new Date(x.validFrom);
    this.notAfter = new Date(x.validTo);
    this.daysLeft = Math.floor((+this.notAfter - Date.now()) / 86_400_000);
    this.serial = x.serialNumber.toLowerCase();
    this.sha256 = x.fingerprint256.replaceAll(':', '').toLowerCase();
    this.pin = `sha256//${process
      .getBuiltinModule('node:crypto')
      .createHash('sha256')
      .update(x.publicKey.export({ type: 'spki', format: 'der' }))
      .digest('base64')}`;
    this.pem = x.toString();
    this.der = x.raw;
  }
}
