import type { CipherGCMTypes, KeyObject } from 'node:crypto';
import { nodeCrypto } from '@hawser/core/kit';
import { X509 } from '@hawser/x509/kit';

const HANDSHAKE = 22;
const ENCRYPTED = 23;
const CERTIFICATE = 11;
const TAG_LENGTH = 16;

// RFC 8446 §B.4.
const SUITES: Record<string, [cipher: string, keyLength: number, hash: string]> = {
  TLS_AES_128_GCM_SHA256: ['aes-128-gcm', 16, 'sha256'],
  TLS_AES_256_GCM_SHA384: ['aes-256-gcm', 32, 'sha384'],
  TLS_CHACHA20_POLY1305_SHA256: ['chacha20-poly1305', 32, 'sha256'],
};

/** §7.1: HKDF-Expand-Label, for no more than one block. */
function expand(hash: string, secret: KeyObject, label: string, length: number): Buffer {
  const name = Buffer.from(`tls13 ${label}`);
  const input = Buffer.from([0, length, name.length, ...name, 0, 1]);
  return nodeCrypto().createHmac(hash, secret).update(input).digest().subarray(0, length);
}

/** §5.2 and §5.3: returns a function that gives the content of each record in turn. */
function decrypter(suite: string, secret: Buffer): (record: Buffer) => Buffer {
  const [cipher, keyLength, hash] = SUITES[suite] as (typeof SUITES)[string];
  // Node 24 takes a key much more slowly as a Buffer.
  const { createSecretKey } = nodeCrypto();
  const base = createSecretKey(secret);
  const key = createSecretKey(expand(hash, base, 'key', keyLength));
  const iv = expand(hash, base, 'iv', 12);
  let sequence = 0;
  return (record) => {
    const nonce = Buffer.from(iv);
    nonce.writeInt32BE(iv.readInt32BE(8) ^ sequence++, 8);
    const decipher = nodeCrypto().createDecipheriv(cipher as CipherGCMTypes, key, nonce, {
      authTagLength: TAG_LENGTH,
    });
    decipher.setAAD(record.subarray(0, 5)).setAuthTag(record.subarray(-TAG_LENGTH));
    const padded = Buffer.concat([decipher.update(record.subarray(5, -TAG_LENGTH)), decipher.final()]);
    const typeAt = padded.findLastIndex((byte) => byte !== 0);
    return padded.subarray(0, typeAt);
  };
}

/** §4.4.2, and RFC 5246 §7.4.2, which has no context and no extensions. */
function readList(message: Buffer, isTls13: boolean): X509[] {
  const list: X509[] = [];
  for (let at = 3 + (isTls13 ? 1 + message.readUInt8(0) : 0); at < message.length; ) {
    const end = at + 3 + message.readUIntBE(at, 3);
    list.push(X509.from(message.subarray(at + 3, end)));
    at = isTls13 ? end + 2 + message.readUInt16BE(end) : end;
  }
  return list;
}

/**
 * The certificates in the first bytes from a server. `secret` is its handshake traffic secret, in TLS 1.3.
 * There are none if they came in a form that is not understood, such as compressed or under another cipher.
 */
export function readCertificateMessage(bytes: Buffer, suite: string, secret: Buffer | undefined): X509[] {
  try {
    const decrypt = secret && decrypter(suite, secret);
    let messages = Buffer.alloc(0);
    for (let at = 0; at + 5 <= bytes.length; ) {
      const record = bytes.subarray(at, at + 5 + bytes.readUInt16BE(at + 3));
      at += record.length;
      // In TLS 1.3 nothing that came in the clear is of use.
      if (record[0] !== (decrypt ? ENCRYPTED : HANDSHAKE)) continue;
      messages = Buffer.concat([messages, decrypt?.(record) ?? record.subarray(5)]);
      while (messages.length >= 4) {
        const end = 4 + messages.readUIntBE(1, 3);
        if (end > messages.length) break;
        if (messages[0] === CERTIFICATE) return readList(messages.subarray(4, end), decrypt !== undefined);
        messages = messages.subarray(end);
      }
    }
  } catch {}
  return [];
}
