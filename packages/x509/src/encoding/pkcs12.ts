// The certificates of a PKCS#12 file (RFC 7292). Its private keys are never decrypted.

import { nodeCrypto } from '@hawser/core/kit';
import { HASHES } from '../certificate/signature.js';
import { Element, INTEGER, OCTET_STRING, SEQUENCE, wrapped } from './der.js';

const DATA = '1.2.840.113549.1.7.1';
const ENCRYPTED_DATA = '1.2.840.113549.1.7.6';
const CERTIFICATE_BAG = '1.2.840.113549.1.12.10.1.3';
const NESTED_BAG = '1.2.840.113549.1.12.10.1.6';
const PBES2 = '1.2.840.113549.1.5.13';
const PBKDF2 = '1.2.840.113549.1.5.12';

/** Of hashing, for one key. The highest default among common tools is 600,000. */
const MAX_ROUNDS = 2_000_000;
const ROUNDS_PER_TURN = 2048;
const MAX_DEPTH = 8;

type Cipher = [name: string, keyBytes: number];

// RFC 7292 appendix C.
const OLD_CIPHERS: Record<string, Cipher> = {
  '1.2.840.113549.1.12.1.3': ['des-ede3-cbc', 24],
  '1.2.840.113549.1.12.1.4': ['des-ede-cbc', 16],
  '1.2.840.113549.1.12.1.5': ['rc2-cbc', 16],
  '1.2.840.113549.1.12.1.6': ['rc2-40-cbc', 5],
};
// RFC 8018 appendix B.
const CIPHERS: Record<string, Cipher> = {
  '1.2.840.113549.3.7': ['des-ede3-cbc', 24],
  '2.16.840.1.101.3.4.1.2': ['aes-128-cbc', 16],
  '2.16.840.1.101.3.4.1.22': ['aes-192-cbc', 24],
  '2.16.840.1.101.3.4.1.42': ['aes-256-cbc', 32],
};
const HMACS: Record<string, string> = {
  '1.2.840.113549.2.7': 'sha1',
  '1.2.840.113549.2.8': 'sha224',
  '1.2.840.113549.2.9': 'sha256',
  '1.2.840.113549.2.10': 'sha384',
  '1.2.840.113549.2.11': 'sha512',
};

/** A file that may be sound, and that cannot be read here. */
class Refusal extends Error {}

const unsupported = (what: string): Refusal =>
  new Refusal(
    `it uses ${what}, which this Node does not offer. Convert it: openssl pkcs12 -legacy -nokeys -in FILE -out FILE.pem`,
  );

/** Null is no password at all, which hashes differently from an empty one. */
type Secret = { password: string | null; signal: AbortSignal | undefined };

/** A string's bytes. BER may give them in pieces (X.690 §8.7.3). */
function bytesOf(string: Element): Buffer {
  return string.tag & 0x20 ? Buffer.concat([...string].map(bytesOf)) : string.content;
}

function roundsOf(count: Element | undefined): number {
  const rounds = count?.count() ?? 1;
  if (rounds > MAX_ROUNDS)
    throw new Refusal(`its password is hashed over ${MAX_ROUNDS} times. Export it with fewer`);
  return rounds;
}

/** RFC 7292 appendix B.2, which node:crypto lacks. `purpose` is 1 for a key, 2 for an IV and 3 for the MAC's key. */
async function derive(
  secret: Secret,
  hash: string,
  salt: Buffer,
  rounds: number,
  purpose: number,
  size: number,
) {
  const block = hash === 'sha384' || hash === 'sha512' ? 128 : 64;
  const padded = (bytes: Buffer): Buffer =>
    bytes.length === 0 ? bytes : Buffer.alloc(Math.ceil(bytes.length / block) * block, bytes);
  const wide = Buffer.from(secret.password === null ? '' : `${secret.password}\0`, 'utf16le').swap16();
  const input = Buffer.concat([padded(salt), padded(wide)]);
  let output = Buffer.alloc(0);
  while (output.length < size) {
    let digest: Buffer = Buffer.concat([Buffer.alloc(block, purpose), input]);
    for (let round = 1; round <= rounds; round++) {
      digest = nodeCrypto().hash(hash, digest, 'buffer');
      if (round % ROUNDS_PER_TURN !== 0) continue;
      await new Promise(setImmediate);
      secret.signal?.throwIfAborted();
    }
    output = Buffer.concat([output, digest]);
    // Each block of the input becomes itself, plus the digest repeated, plus one.
    for (let at = input.length - 1, carry = 0; at >= 0; at--) {
      const sum =
        input.readUInt8(at) +
        digest.readUInt8((at % block) % digest.length) +
        (at % block === block - 1 ? 1 : carry);
      input[at] = sum & 0xff;
      carry = sum >> 8;
    }
  }
  return output.subarray(0, size);
}

/** The cipher, key and IV that an algorithm's parameters and the password give. */
async function keyFor(algorithm: Element, secret: Secret): Promise<[string, Buffer, Buffer]> {
  const fields = algorithm.open();
  const id = fields.take().oid();
  const old = OLD_CIPHERS[id];
  if (old === undefined && id !== PBES2) throw unsupported(`the cipher ${id}`);
  const parameters = fields.take(SEQUENCE).open();
  if (old !== undefined) {
    const [salt, rounds] = [parameters.take().content, roundsOf(parameters.take())];
    return [
      old[0],
      await derive(secret, 'sha1', salt, rounds, 1, old[1]),
      await derive(secret, 'sha1', salt, rounds, 2, 8),
    ];
  }
  // RFC 8018 appendices A.2 and A.4.
  const [derivation, encryption] = [parameters.take(SEQUENCE).open(), parameters.take(SEQUENCE).open()];
  const [method, cipherId] = [derivation.take().oid(), encryption.take().oid()];
  const cipher = CIPHERS[cipherId];
  if (method !== PBKDF2 || cipher === undefined)
    throw unsupported(`the algorithm ${cipher ? method : cipherId}`);
  const inputs = derivation.take(SEQUENCE).open();
  const [salt, rounds] = [inputs.take(OCTET_STRING).content, roundsOf(inputs.take())];
  inputs.optional(INTEGER);
  const hmac = inputs.optional(SEQUENCE)?.inner().oid();
  const hash = hmac === undefined ? 'sha1' : HMACS[hmac];
  if (hash === undefined) throw unsupported(`the hash ${hmac}`);
  const key = await new Promise<Buffer>((resolve, reject) =>
    nodeCrypto().pbkdf2(secret.password ?? '', salt, rounds, cipher[1], hash, (error, derived) =>
      error ? reject(error) : resolve(derived),
    ),
  );
  return [cipher[0], key, encryption.take(OCTET_STRING).content];
}

/** RFC 5652 §8. */
async function decrypt(encryptedData: Element, secret: Secret): Promise<Buffer> {
  const outer = encryptedData.open();
  outer.take(INTEGER);
  const fields = outer.take(SEQUENCE).open();
  fields.take();
  const [name, key, iv] = await keyFor(fields.take(SEQUENCE), secret);
  let decipher: import('node:crypto').Decipher;
  try {
    decipher = nodeCrypto().createDecipheriv(name, key, iv);
  } catch {
    throw unsupported(`the old cipher ${name}`);
  }
  return Buffer.concat([decipher.update(bytesOf(fields.take())), decipher.final()]);
}

/** RFC 7292 §4.2. */
function* certificatesIn(bags: Element, depth = 0): Generator<Buffer> {
  if (depth > MAX_DEPTH || bags.tag !== SEQUENCE) throw new Error('its contents are not a list of bags');
  for (const bag of bags) {
    const fields = bag.open();
    const [type, value] = [fields.take().oid(), fields.take(wrapped(0)).inner()];
    if (type === NESTED_BAG) yield* certificatesIn(value, depth + 1);
    if (type !== CERTIFICATE_BAG) continue;
    const certificate = value.open();
    certificate.take();
    yield bytesOf(certificate.take(wrapped(0)).inner());
  }
}

async function open(safe: Buffer, secret: Secret): Promise<Buffer[]> {
  const found: Buffer[] = [];
  for (const part of new Element(safe)) {
    const fields = part.open();
    const [type, content] = [fields.take().oid(), fields.take(wrapped(0)).inner()];
    if (type !== DATA && type !== ENCRYPTED_DATA) throw unsupported('encryption to a public key');
    const bags = type === DATA ? bytesOf(content) : await decrypt(content, secret);
    for (const der of certificatesIn(new Element(bags))) found.push(der);
  }
  return found;
}

/** RFC 7292 §5.1. Undefined if there is no MAC, or one of another kind. */
async function macMatches(
  mac: Element | undefined,
  safe: Buffer,
  secret: Secret,
): Promise<boolean | undefined> {
  const fields = mac?.open();
  const digest = fields?.take(SEQUENCE).open();
  const hash = digest && HASHES[digest.take(SEQUENCE).inner().oid()];
  if (fields === undefined || digest === undefined || hash === undefined) return undefined;
  const expected = digest.take(OCTET_STRING).content;
  const [salt, rounds] = [fields.take(OCTET_STRING).content, roundsOf(fields.optional(INTEGER))];
  const key = await derive(secret, hash, salt, rounds, 3, nodeCrypto().hash(hash, '', 'buffer').length);
  return nodeCrypto().createHmac(hash, key).update(safe).digest().equals(expected);
}

/** Whether bytes begin as PKCS#12 does: with a SEQUENCE whose first field is the version, 3. */
export function isPkcs12(bytes: Buffer): boolean {
  const size = bytes[1] ?? 0;
  const start = size > 0x80 ? size - 0x80 + 2 : 2;
  return bytes[0] === SEQUENCE && bytes.toString('hex', start, start + 4) === '02010330';
}

/**
 * The DER of each certificate in a PKCS#12 file, by the first of the passwords that opens it, or by none.
 * It rejects with a phrase that gives the cause and the remedy, and never a password.
 */
export async function readPkcs12(
  bytes: Buffer,
  passwords: readonly string[],
  signal?: AbortSignal,
): Promise<Buffer[]> {
  try {
    const fields = new Element(bytes).open();
    fields.take(INTEGER);
    const content = fields.take(SEQUENCE).open();
    if (content.take().oid() !== DATA) throw unsupported('a signature in place of a password');
    const safe = bytesOf(content.take(wrapped(0)).inner());
    const mac = fields.optional(SEQUENCE);
    for (const password of new Set([...passwords, '', null])) {
      const matches = await macMatches(mac, safe, { password, signal });
      if (matches === false) continue;
      const found = await open(safe, { password, signal }).catch((error: unknown) => {
        // Without a MAC, a wrong password shows only in what comes out.
        if (matches || error instanceof Refusal) throw error;
      });
      if (found?.length === 0) throw new Refusal('it holds no certificate');
      if (found !== undefined) return found;
    }
  } catch (error) {
    throw error instanceof Refusal ? error : new Error(`it is damaged (${(error as Error).message})`);
  }
  throw new Refusal(
    passwords.length === 0
      ? 'it needs a password. Set pkcs12Password'
      : 'the password is wrong, or the file is damaged',
  );
}
