import { HawserError } from '@hawser/core';
import { printable, ranOutOfDescriptors } from '@hawser/core/kit';
import type { TlsInfo, TlsOptions } from '@hawser/tls';
import type { X509 } from '@hawser/x509/kit';
import type { ChainEvidence, Evidence, NotChecked } from '../result.js';
import { failedInHandshake } from './faults.js';
import {
  ciphersOf,
  noSecureRenegotiation,
  oldHandshake,
  permissive,
  weakParameters,
  withoutClientCertificate,
} from './old-server.js';

/** Makes one more handshake with the same server, sends nothing on it, and closes it. */
export type Handshake = (tls: TlsOptions) => Promise<TlsInfo>;

/** A chain, and the options with which the server gave it. */
type ServedChain = { evidence: ChainEvidence; tls: TlsOptions };

const hashed = (name: (bits: number) => string): string[] => [256, 384, 512].map(name);

/** A server holds at most one certificate for each type of key, and chooses by what the client can verify. */
const KEY_TYPES = {
  rsa: hashed((bits) => `rsa_pss_rsae_sha${bits}`),
  'rsa-pss': hashed((bits) => `rsa_pss_pss_sha${bits}`),
  ecdsa: hashed((bits) => `ecdsa_secp${bits === 512 ? 521 : bits}r1_sha${bits}`),
  eddsa: ['ed25519', 'ed448'],
};
type KeyType = keyof typeof KEY_TYPES;

// RFC 8446 §4.2.3: these cannot sign a TLS 1.3 handshake, and an RSA CA may have signed any chain with them.
const FOR_CHAINS = hashed((bits) => `rsa_pkcs1_sha${bits}`);
/** The server's alert, or its choice of something that was not offered: either way it has nothing else. */
const HAS_NO_OTHER = /^ERR_SSL_(?:.*ALERT(?!_INTERNAL_ERROR)|WRONG_(?:SIGNATURE|CERTIFICATE|CIPHER))/;

function keyTypeOf({ chain, protocol }: ChainEvidence): KeyType | undefined {
  const id = (chain[0] as X509).fields.publicKey.inner().inner().oid();
  // Before TLS 1.3, an RSA-PSS key goes with RSA's cipher suites.
  if (id === '1.2.840.113549.1.1.10' && protocol === 'TLSv1.3') return 'rsa-pss';
  if (id.startsWith('1.2.840.113549.1.1.')) return 'rsa';
  if (id === '1.2.840.10045.2.1') return 'ecdsa';
  // RFC 8422 §2: before TLS 1.3, EdDSA goes with ECDSA's cipher suites.
  if (id.startsWith('1.3.101.')) return protocol === 'TLSv1.3' ? 'eddsa' : 'ecdsa';
  return undefined;
}

/** An offer that no certificate of these types can meet. Up to TLS 1.2 the ciphers say so, and in 1.3 the signatures. */
function offerWithout(seen: ReadonlySet<KeyType | undefined>, { evidence, tls }: ServedChain): TlsOptions {
  const ciphers = ciphersOf(tls) + (seen.has('rsa') ? ':!aRSA' : '') + (seen.has('ecdsa') ? ':!aECDSA' : '');
  // Before TLS 1.3, a server that misses its client certificate sends the same alert as one with no other key.
  if (evidence.protocol !== 'TLSv1.3') return { ...tls, ciphers };
  const wanted = Object.entries(KEY_TYPES).flatMap(([type, names]) =>
    seen.has(type as KeyType) ? [] : names,
  );
  return { ...withoutClientCertificate(tls), ciphers, sigalgs: [...wanted, ...FOR_CHAINS].join(':') };
}

function evidenceIn(info: TlsInfo, more: ChainEvidence['warnings']): ChainEvidence {
  return more.length === 0 ? info : { ...info, warnings: [...info.warnings, ...more] };
}

/** Reads the certificate of a server that failed the normal handshake, or throws that failure. */
async function readOldServer(
  handshake: Handshake,
  given: TlsOptions,
  failure: HawserError,
): Promise<ServedChain> {
  let tls = permissive(given);
  if (tls === undefined) throw failure;
  // Only a failed handshake shows that a server lacks RFC 5746, so legacy servers are allowed only after one.
  const lacksRfc5746 = (error: unknown): boolean => /UNSAFE_LEGACY/.test((error as HawserError)?.code);
  let isLegacy = lacksRfc5746(failure);
  let info: TlsInfo | undefined;
  while (info === undefined) {
    if (isLegacy) tls = { ...tls, legacyServerConnect: true };
    try {
      info = await handshake(tls);
    } catch (error) {
      if (isLegacy || !lacksRfc5746(error)) throw ranOutOfDescriptors(error) ? error : failure;
      isLegacy = true;
    }
  }
  const weaknesses = [...weakParameters(info, given), ...(isLegacy ? [noSecureRenegotiation(info)] : [])];
  if (weaknesses.length === 0 || !failure.code.startsWith('ERR_SSL_')) {
    // A current server may have dropped one connection, and must not be called old for that.
    try {
      return await readNormally(handshake, given);
    } catch (error) {
      if (ranOutOfDescriptors(error)) throw error;
    }
  }
  return {
    evidence: evidenceIn(info, weaknesses.length > 0 ? weaknesses : [oldHandshake(info, failure)]),
    tls,
  };
}

async function readNormally(handshake: Handshake, tls: TlsOptions): Promise<ServedChain> {
  const info = await handshake(tls);
  return { evidence: evidenceIn(info, weakParameters(info, tls)), tls };
}

const notAsked = (reason: string): NotChecked => ({
  code: 'other-certificates',
  message: `Whether the server has a certificate for another type of key was not checked${reason}`,
});

/** Asks for each type of key that has not been seen, until the server has no more. */
async function readOthers(
  handshake: Handshake,
  first: ServedChain,
): Promise<Pick<Evidence, 'others' | 'notChecked'>> {
  const seen = new Set([keyTypeOf(first.evidence)]);
  const others: ChainEvidence[] = [];
  while (!(seen.has('rsa') && seen.has('ecdsa'))) {
    try {
      const info = await handshake(offerWithout(seen, first));
      if ([first.evidence, ...others].some(({ chain }) => chain[0]?.sha256 === info.chain[0]?.sha256)) break;
      others.push(info);
      const type = keyTypeOf(info);
      if (seen.has(type)) break;
      seen.add(type);
    } catch (error) {
      if (!(error instanceof HawserError) || ranOutOfDescriptors(error)) throw error;
      if (failedInHandshake(error) && HAS_NO_OTHER.test(error.code)) break;
      return {
        others,
        notChecked: [notAsked(`: the second handshake ended with ${printable(error.code)}.`)],
      };
    }
  }
  return { others, notChecked: [] };
}

/** Reads every certificate of one server. `whyNoSecond`, if given, says why it gets no second handshake. */
export async function inspectServer(
  handshake: Handshake,
  tls: TlsOptions,
  whyNoSecond: string | undefined,
): Promise<Evidence> {
  let first: ServedChain;
  try {
    first = await readNormally(handshake, tls);
  } catch (error) {
    if (!failedInHandshake(error) || error.code === 'ETIMEDOUT') throw error;
    first = await readOldServer(handshake, tls, error);
  }
  const isFixed = (tls.ciphers ?? tls.sigalgs ?? tls.secureContext) !== undefined;
  const reason = isFixed ? ', because ciphers, sigalgs or secureContext fixes what is offered.' : whyNoSecond;
  if (reason !== undefined) return { others: [], notChecked: [notAsked(reason)], ...first.evidence };
  const { others, notChecked } = await readOthers(handshake, first);
  return { others, notChecked, ...first.evidence };
}
