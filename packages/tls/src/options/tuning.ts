import { LruCache, nodeCrypto, nodeTls, printable } from '@hawser/core/kit';
import { type TlsOptions, VERSIONS } from './options.js';

/** What the client offers in a handshake, as `createSecureContext` takes it. */
export type Tuning = Pick<TlsOptions, 'minVersion' | 'maxVersion' | 'secureOptions' | keyof typeof EXAMPLES>;

const EXAMPLES = {
  ciphers: 'TLS_AES_256_GCM_SHA384:ECDHE-RSA-AES256-GCM-SHA384',
  ecdhCurve: 'X25519:P-256',
  sigalgs: 'ecdsa_secp256r1_sha256:rsa_pss_rsae_sha256',
};

// Only OpenSSL can tell whether a list is good, and asking it takes a context.
const goodLists = new LruCache<string, unknown>(32);

function checkList(name: string, list: unknown, example: string): void {
  const advice = `Give OpenSSL's names, joined by colons, such as "${example}".`;
  if (typeof list !== 'string' || !/^[ -~]+$/.test(list))
    throw new TypeError(`${name} must be a list of names. ${advice}`);
  try {
    goodLists.obtain(`${name} ${list}`, () => nodeTls().createSecureContext({ ca: [], [name]: list }));
  } catch (cause) {
    throw new TypeError(`OpenSSL cannot use ${name} "${printable(list)}". ${advice}`, { cause });
  }
}

/** Checks the options that shape the handshake. Throws a `TypeError` that names a bad one. */
export function tuningOf(options: TlsOptions): Tuning {
  let { minVersion, maxVersion, ciphers, ecdhCurve, sigalgs, secureOptions } = options;
  for (const [name, version] of Object.entries({ minVersion, maxVersion })) {
    if (version !== undefined && !VERSIONS.includes(version))
      throw new TypeError(`${name} must be one of ${VERSIONS.join(', ')}.`);
  }
  if (minVersion && maxVersion && minVersion > maxVersion)
    throw new TypeError(`minVersion ${minVersion} is above maxVersion ${maxVersion}. Change one of them.`);
  for (const [name, example] of Object.entries(EXAMPLES)) {
    const list = options[name as keyof typeof EXAMPLES];
    if (list !== undefined) checkList(name, list, example);
  }
  if (secureOptions !== undefined && !(Number.isSafeInteger(secureOptions) && secureOptions >= -(2 ** 31)))
    throw new TypeError('secureOptions must be a number, made of the SSL_OP_ constants of node:crypto.');
  // JavaScript's | gives a negative number where bit 31 is set, as it is in SSL_OP_ALL.
  if (secureOptions !== undefined && secureOptions < 0) secureOptions >>>= 0;
  if (options.legacyServerConnect)
    secureOptions = Number(
      BigInt(secureOptions ?? 0) | BigInt(nodeCrypto().constants.SSL_OP_LEGACY_SERVER_CONNECT),
    );
  // Node's own minimum is TLS 1.2, which would leave no version at all.
  if (maxVersion && maxVersion < 'TLSv1.2') minVersion ??= 'TLSv1';
  if (minVersion && minVersion < 'TLSv1.2') {
    ciphers ??= nodeTls().DEFAULT_CIPHERS;
    // OpenSSL 3 speaks TLS 1.0 and 1.1 only at level 0. Weak certificates are still refused, by our own check.
    const hasOlder = ciphers.split(':').some((name) => !/^(?:!?TLS_|$)/.test(name));
    if (hasOlder && !ciphers.includes('@SECLEVEL')) ciphers += ':@SECLEVEL=0';
  }
  return { minVersion, maxVersion, ciphers, ecdhCurve, sigalgs, secureOptions };
}
