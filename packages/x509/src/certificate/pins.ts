import { nodeCrypto } from '@hawser/core/kit';
import { type Contents, readBlocks } from '../encoding/pem.js';
import { badInput } from '../errors.js';
import { finding, type Problem } from '../findings.js';
import { pinOf, type X509 } from './certificate.js';
import { contentsOf, scanCertificates } from './parse.js';

const PIN = /^sha256\/\/[A-Za-z0-9+/]{43}=$/;

function refuse(fault: string): never {
  const message = `pins ${fault}. Give sha256//BASE64, with ; between several, or the contents of a public key or certificate file.`;
  throw badInput('ERR_TLS_BAD_PIN', message);
}

function pinsIn(contents: Contents): string[] {
  if (typeof contents === 'string' && /^\s*sha256\//.test(contents)) {
    const pins = contents.split(';').flatMap((pin) => pin.trim() || []);
    if (pins.every((pin) => PIN.test(pin))) return pins;
    refuse('has a hash that is not 32 bytes in base64 after sha256//');
  }
  const [certificate] = scanCertificates(contents, false);
  if (certificate !== undefined) return [certificate.pin];
  const keys = readBlocks(contents, (fault) => refuse(`is damaged: ${fault}`))
    .filter(({ label = 'PUBLIC KEY' }) => label === 'PUBLIC KEY')
    .map(({ der }) => der);
  try {
    for (const key of keys) nodeCrypto().createPublicKey({ key, format: 'der', type: 'spki' });
  } catch {
    refuse('has a public key that cannot be read');
  }
  return keys.length > 0 ? keys.map(pinOf) : refuse('has neither a hash nor a public key');
}

/** Reads the `pins` option. */
export function readPins(given: unknown): string[] {
  const pins = contentsOf(given, 'pins').flatMap(pinsIn);
  return pins.length > 0 ? pins : refuse('is empty');
}

/** As in curl, only the server's own key counts: it is the one that the handshake proves it to hold. */
export function checkPins(leaf: X509, pins: readonly string[] | undefined): Problem[] {
  if (pins === undefined || pins.includes(leaf.pin)) return [];
  const message = `The public key of ${leaf.title} is ${leaf.pin}, which is not pinned. If the key was changed on purpose, add that to pins.`;
  return [finding('pin-mismatch', leaf, message)];
}
