import 'reflect-metadata';
import { KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY = 86_400_000;

export interface IssueOptions {
  /** DNS names and IP addresses for subjectAltName. With none, the extension is left out. */
  names?: string[];
  commonName?: string;
  /** Days from now: -1 and 90.5 by default, so that `daysLeft` is 90. */
  from?: number;
  to?: number;
  usage?: 'server' | 'client';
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
): Promise<Signer> {
  const { names = [], commonName = names[0] ?? 'unnamed', from = -1, to = 90.5 } = options;
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const issuerKeys = issuer?.keys ?? keys;
  const { keyCertSign, cRLSign, digitalSignature } = x509.KeyUsageFlags;
  const purpose =
    options.usage === 'client' ? x509.ExtendedKeyUsage.clientAuth : x509.ExtendedKeyUsage.serverAuth;
  const standard: x509.Extension[] = [
    new x509.BasicConstraintsExtension(isAuthority, undefined, true),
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
  const own = options.extensions ?? [];
  const subject = new x509.Name([{ CN: [commonName] }]);
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(8).toString('hex')}`,
    subject,
    issuer: issuer?.certificate.subjectName ?? subject,
    notBefore: new Date(Date.now() + from * DAY),
    notAfter: new Date(Date.now() + to * DAY),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: issuerKeys.privateKey,
    extensions: [...standard.filter(({ type }) => !own.some((each) => each.type === type)), ...own],
  });
  return { keys, certificate };
}
