import 'reflect-metadata';
import { createHash, KeyObject, randomBytes, sign as signBytes, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY = 86_400_000;
const PURPOSES = {
  server: x509.ExtendedKeyUsage.serverAuth,
  client: x509.ExtendedKeyUsage.clientAuth,
  ocsp: x509.ExtendedKeyUsage.ocspSigning,
};

export interface IssueOptions {
  /** DNS names and IP addresses for subjectAltName. With none, the extension is left out. */
  names?: string[];
  commonName?: string;
  /** Days from now: -1 and 90.5 by default, so that `daysLeft` is 90. */
  from?: number;
  to?: number;
  usage?: keyof typeof PURPOSES;
  /** An RSA key of this size, in place of P-256. */
  rsaBits?: number;
  /** The hash that its issuer signs it with. */
  hash?: 'SHA-1' | 'SHA-256';
  /** Where its issuer's certificate can be fetched. */
  issuerUrls?: string[];
  pathLength?: number;
  /** Name constraints: DNS names, or IPv4 networks as `address/mask`. */
  permit?: string[];
  exclude?: string[];
  /** The identifier of a critical extension to add, which holds an empty SEQUENCE. */
  critical?: string;
  extensions?: x509.Extension[];
}

/** `key` and `cert` go straight into a server's or a client's TLS options. */
export interface Identity {
  key: string;
  /** The leaf and its intermediates. */
  cert: string;
  /** The leaf alone. */
  leaf: string;
}

export interface StapleOptions {
  status?: 'good' | 'revoked' | 'unknown';
  /** Days from now: -1 and 1 by default. */
  from?: number;
  to?: number;
  /** Signs it in place of the authority. Its key must be P-256. */
  responder?: Identity;
}

interface Signer {
  keys: webcrypto.CryptoKeyPair;
  certificate: x509.X509Certificate;
}

/** A throwaway certificate authority. */
export class Authority {
  /** Its own certificate, as PEM. */
  readonly pem: string;

  private constructor(
    readonly signer: Signer,
    /** What a server sends after a leaf from this authority. */
    private readonly chain: string,
  ) {
    this.pem = pemOf(signer);
  }

  static async root(commonName = 'Hawser Test Root', options: IssueOptions = {}): Promise<Authority> {
    return new Authority(await sign(undefined, true, { to: 3650.5, ...options, commonName }), '');
  }

  async intermediate(
    commonName = 'Hawser Test Intermediate',
    options: IssueOptions = {},
  ): Promise<Authority> {
    const signer = await sign(this.signer, true, { to: 1825.5, ...options, commonName });
    return new Authority(signer, pemOf(signer) + this.chain);
  }

  async issue(options: IssueOptions): Promise<Identity> {
    return identityOf(await sign(this.signer, false, options), this.chain);
  }

  /** Another certificate for the name and key of `other`, as PEM. */
  async crossSign(other: Authority, options: IssueOptions = {}): Promise<string> {
    const { keys, certificate } = other.signer;
    const [commonName] = certificate.subjectName.getField('CN');
    return pemOf(await sign(this.signer, true, { to: 1825.5, ...options, commonName }, keys));
  }

  /** A revocation list, as PEM. `revoke` holds certificates as PEM; the dates are in days from now. */
  async crl({ revoke = [] as string[], from = -1, to = 7 } = {}): Promise<string> {
    const list = await x509.X509CrlGenerator.create({
      issuer: this.signer.certificate.subjectName,
      thisUpdate: inDays(from),
      nextUpdate: inDays(to),
      entries: revoke.map((pem) => ({
        serialNumber: new x509.X509Certificate(pem).serialNumber,
        revocationDate: inDays(-1),
        reason: x509.X509CrlReason.keyCompromise,
      })),
      signingAlgorithm: ALGORITHM,
      signingKey: this.signer.keys.privateKey,
    });
    return `${x509.PemConverter.encode(list.rawData, 'X509 CRL')}\n`;
  }

  /** An OCSP response (RFC 6960 §4.2.1) about a leaf, for a server to staple. Its key must be P-256. */
  staple(leaf: string, { status = 'good', from = -1, to = 1, responder }: StapleOptions = {}): Buffer {
    const { keys, certificate } = this.signer;
    const hex = (text: string): Buffer => Buffer.from(text, 'hex');
    const sha1 = (bytes: Buffer): Buffer => der(0x04, createHash('sha1').update(bytes).digest());
    const time = (days: number): Buffer =>
      der(
        0x18,
        Buffer.from(
          inDays(days)
            .toISOString()
            .replace(/[-:T]|\.\d+/g, ''),
        ),
      );
    const name = (of: x509.X509Certificate): Buffer => Buffer.from(of.subjectName.toArrayBuffer());
    const signer = responder ? new x509.X509Certificate(responder.leaf) : certificate;
    const id = der(
      0x30,
      hex('300906052b0e03021a0500'), // SHA-1
      sha1(name(certificate)),
      sha1(Buffer.from(certificate.publicKey.rawData).subarray(-65)),
      der(0x02, hex(new x509.X509Certificate(leaf).serialNumber)),
    );
    const verdict = { good: der(0x80), revoked: der(0xa1, time(-1)), unknown: der(0x82) }[status];
    const answer = der(0x30, id, verdict, time(from), der(0xa0, time(to)));
    const data = der(0x30, der(0xa1, name(signer)), time(from), der(0x30, answer));
    const basic = der(
      0x30,
      data,
      hex('300a06082a8648ce3d040302'), // ecdsa-with-SHA256
      der(0x03, hex('00'), signBytes('sha256', data, responder?.key ?? KeyObject.from(keys.privateKey))),
      der(0xa0, der(0x30, Buffer.from(signer.rawData))),
    );
    const type = hex('06092b0601050507300101'); // id-pkix-ocsp-basic
    return der(0x30, hex('0a0100'), der(0xa0, der(0x30, type, der(0x04, basic))));
  }
}

/** Encodes one ASN.1 element of under 64 KiB. */
export function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size =
    length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

function inDays(days: number): Date {
  return new Date(Date.now() + days * DAY);
}

function optionalExtensions({ issuerUrls, permit, exclude, critical }: IssueOptions): x509.Extension[] {
  const subtree = (base: string): Buffer =>
    der(
      0x30,
      base.includes('/')
        ? der(0x87, Buffer.from(base.split(/[./]/).map(Number)))
        : der(0x82, Buffer.from(base)),
    );
  const subtrees = (tag: number, bases?: string[]): Buffer[] =>
    bases ? [der(tag, ...bases.map(subtree))] : [];
  const constraints = new Uint8Array(der(0x30, ...subtrees(0xa0, permit), ...subtrees(0xa1, exclude)));
  return [
    ...(issuerUrls ? [new x509.AuthorityInfoAccessExtension({ caIssuers: issuerUrls })] : []),
    ...(permit || exclude ? [new x509.Extension('2.5.29.30', true, constraints)] : []),
    ...(critical ? [new x509.Extension(critical, true, new Uint8Array(der(0x30)))] : []),
  ];
}

function generateKeys(modulusLength: number | undefined): Promise<webcrypto.CryptoKeyPair> {
  const rsa = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', publicExponent: Uint8Array.of(1, 0, 1) };
  const algorithm = modulusLength === undefined ? ALGORITHM : { ...rsa, modulusLength };
  return webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
}

export async function selfSigned(options: IssueOptions): Promise<Identity> {
  return identityOf(await sign(undefined, false, options), '');
}

function pemOf({ certificate }: Signer): string {
  return `${certificate.toString('pem').trim()}\n`;
}

function identityOf(signer: Signer, chain: string): Identity {
  const key = KeyObject.from(signer.keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  return { key, cert: pemOf(signer) + chain, leaf: pemOf(signer) };
}

async function sign(
  issuer: Signer | undefined,
  isAuthority: boolean,
  options: IssueOptions,
  ownKeys?: webcrypto.CryptoKeyPair,
): Promise<Signer> {
  const { names = [], commonName = names[0] ?? 'unnamed', from = -1, to = 90.5 } = options;
  const keys = ownKeys ?? (await generateKeys(options.rsaBits));
  const issuerKeys = issuer?.keys ?? keys;
  const { keyCertSign, cRLSign, digitalSignature } = x509.KeyUsageFlags;
  const purpose = PURPOSES[options.usage ?? 'server'];
  const standard: x509.Extension[] = [
    new x509.BasicConstraintsExtension(isAuthority, options.pathLength, true),
    new x509.KeyUsagesExtension(isAuthority ? keyCertSign | cRLSign : digitalSignature, true),
    await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    await x509.AuthorityKeyIdentifierExtension.create(issuerKeys.publicKey),
  ];
  if (!isAuthority) standard.push(new x509.ExtendedKeyUsageExtension([purpose]));
  if (names.length > 0) {
    standard.push(
      new x509.SubjectAlternativeNameExtension(
        names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
      ),
    );
  }
  const own = [...optionalExtensions(options), ...(options.extensions ?? [])];
  const subject = new x509.Name([{ CN: [commonName] }]);
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(8).toString('hex')}`,
    subject,
    issuer: issuer?.certificate.subjectName ?? subject,
    notBefore: inDays(from),
    notAfter: inDays(to),
    signingAlgorithm: { ...ALGORITHM, hash: options.hash ?? 'SHA-256' },
    publicKey: keys.publicKey,
    signingKey: issuerKeys.privateKey,
    extensions: [...standard.filter(({ type }) => !own.some((each) => each.type === type)), ...own],
  });
  return { keys, certificate };
}
