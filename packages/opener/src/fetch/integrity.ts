import { HawserError } from '@hawser/core';

const STRONGEST_FIRST = ['sha512', 'sha384', 'sha256'];

/** Subresource Integrity §3.3: one digest of the strongest algorithm named must match. Others are ignored. */
export function checkIntegrity(bytes: Uint8Array, metadata: string): void {
  const entries = [...metadata.matchAll(/(?<!\S)(sha\d+)-([^\s?]*)/gi)];
  for (const algorithm of STRONGEST_FIRST) {
    const expected = entries.filter(([, name]) => name?.toLowerCase() === algorithm);
    if (expected.length === 0) continue;
    const actual = process.getBuiltinModule('node:crypto').createHash(algorithm).update(bytes).digest();
    if (expected.some(([, , digest = '']) => actual.equals(Buffer.from(digest, 'base64')))) return;
    const message = `The body does not match the integrity option: it has ${algorithm}-${actual.toString('base64')}.`;
    throw new HawserError(message, { code: 'ERR_INTEGRITY', phase: 'body' });
  }
}
