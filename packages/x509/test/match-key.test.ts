import { createPrivateKey, createPublicKey, createSecretKey, generateKeyPairSync } from 'node:crypto';
import { Authority } from '@hawser/test-utils';
import { matchKey } from '@hawser/x509';
import { expect, it } from 'vitest';

const root = await Authority.root();
const { cert, key } = await root.issue({ names: ['a.test'] });

it.each([
  ['its private key', createPrivateKey(key), true],
  ['its public key', createPublicKey(key), true],
  ['another key of its type', generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey, false],
  ['a key of another type', generateKeyPairSync('ed25519').privateKey, false],
  ['a secret key', createSecretKey(Buffer.alloc(16)), false],
])('compares a certificate with %s', (_, given, matches) => {
  expect(matchKey(cert, given)).toBe(matches);
});

it('refuses a key that is still text, without quoting it', () => {
  expect(() => matchKey(cert, key)).toThrow(new TypeError('key must be a KeyObject. Use createPrivateKey.'));
});
