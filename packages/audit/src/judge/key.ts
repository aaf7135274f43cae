import type { KeyObject } from 'node:crypto';
import { nodeCrypto } from '@hawser/core/kit';
import { type Contents, type Finding, matchKey } from '@hawser/x509';
import { finding, openKey, readBlocks, whatInstead, type X509 } from '@hawser/x509/kit';

function refuse(fault: string): never {
  throw new TypeError(`No private key in key: ${fault}. Give a PEM or DER file's contents.`);
}

/** Reads the `key` option. Throws a `TypeError` if it cannot be read. */
export function readKey(
  key: Contents | KeyObject | undefined,
  passphrase: string | undefined,
): KeyObject | undefined {
  if (passphrase !== undefined && (typeof passphrase !== 'string' || key === undefined)) {
    throw new TypeError(
      "passphrase must be a string, and goes with key. A client certificate's goes in tls.",
    );
  }
  if (key === undefined || key instanceof nodeCrypto().KeyObject) return key as KeyObject | undefined;
  if (typeof key !== 'string' && !(key instanceof Uint8Array)) refuse('it is neither text nor bytes');
  const block = readBlocks(key, refuse).find(({ label }) => label?.endsWith('PRIVATE KEY') ?? true);
  if (block === undefined) refuse(whatInstead(key));
  try {
    return openKey(block, passphrase);
  } catch (cause) {
    throw new TypeError((cause as Error).message, { cause });
  }
}

/** A server takes the leaf of a PEM file for its own. In a format with no order, any certificate will do. */
export function checkKey(
  key: KeyObject,
  leaf: X509,
  all: readonly X509[],
  hasOrder: boolean,
): Finding<'key-mismatch'> | undefined {
  if (matchKey(leaf, key)) return undefined;
  const owner = all.find((each) => matchKey(each, key));
  if (owner && !hasOrder && !owner.extensions.isCa) return undefined;
  const remedy = owner
    ? `It is that of ${owner.title}, elsewhere in the file.`
    : 'Use the key that the certificate was requested with.';
  return finding('key-mismatch', leaf, `The private key is not that of ${leaf.title}. ${remedy}`);
}
