import { KeyObject } from 'node:crypto';
import { Authority } from '@hawser/test-utils';
import {
  checkCrl,
  checkOcspResponse,
  createOcspRequest,
  parseCertificates,
  parseCrls,
  verifyChain,
} from '@hawser/x509';
import { X509CrlGenerator, X509CrlReason } from '@peculiar/x509';
import { describe, expect, it } from 'vitest';
import { hasOpenssl, openssl } from './openssl.js';

const DAY = 86_400_000;
const root = await Authority.root('Root');
const namesake = await Authority.root('Root');
const { leaf } = await root.issue({ names: ['a.test'] });
const [{ serial }] = parseCertificates(leaf);

/** A list issued `from` days from now, which names the leaf if a reason is given. */
async function crl(from: number, to: number, reason?: keyof typeof X509CrlReason, { signer } = root) {
  const inDays = (days: number) => new Date(Date.now() + days * DAY);
  const list = await X509CrlGenerator.create({
    issuer: signer.certificate.subjectName,
    thisUpdate: inDays(from),
    nextUpdate: inDays(to),
    entries: reason
      ? [{ serialNumber: serial, revocationDate: new Date('2020-02-03'), reason: X509CrlReason[reason] }]
      : [],
    signingAlgorithm: { name: 'ECDSA', hash: 'SHA-256' },
    signingKey: signer.keys.privateKey,
  });
  return Buffer.from(list.rawData);
}

describe('checkCrl', async () => {
  const hold = await crl(-3, 7, 'certificateHold');
  const clean = await crl(-1, 7);

  it.each([
    ['a clean list', [clean], 'good'],
    ['a hold', [hold], 'revoked'],
    ['a hold that a later list lifts', [hold, clean], 'good'],
    ['an expired hold that a later list lifts', [await crl(-9, -2, 'certificateHold'), clean], 'good'],
    ['a hold that a later list marks as removed', [hold, await crl(-1, 7, 'removeFromCRL')], 'good'],
    ['a hold after a clean list', [await crl(-5, 7), hold], 'revoked'],
    ['a hold that a later list keeps', [hold, await crl(-1, 7, 'certificateHold')], 'revoked'],
    ['a hold that becomes a revocation', [hold, await crl(-1, 7, 'keyCompromise')], 'revoked'],
    ['a hold that a forged list lifts', [hold, await crl(-1, 7, undefined, namesake)], 'revoked'],
    ['a hold that a list of tomorrow lifts', [hold, await crl(1, 7)], 'revoked'],
    ['a revocation that a later list leaves out', [await crl(-9, -2, 'keyCompromise'), clean], 'revoked'],
    ['an expired list', [await crl(-9, -2)], 'unknown'],
    ['a forged list', [await crl(-1, 7, undefined, namesake)], 'unknown'],
    ["another CA's list", [await (await Authority.root('Other')).crl()], 'unknown'],
  ])('judges %s as verifyChain does, in either order', async (_, lists, status) => {
    const codes = { good: [], revoked: ['revoked'], unknown: ['revocation-unknown'] }[status];
    for (const given of [lists, parseCrls(lists.toReversed())]) {
      expect(checkCrl(leaf, root.pem, given).status).toBe(status);
      const { problems } = await verifyChain(leaf, { ca: root.pem, crl: given });
      expect(problems.map(({ code }) => code)).toEqual(codes);
    }
  });

  it('says when, and why not', () => {
    expect(checkCrl(leaf, root.pem, hold)).toEqual({
      status: 'revoked',
      revokedAt: new Date('2020-02-03'),
      message:
        '"a.test" was revoked on 2020-02-03 00:00:00 UTC, says the CRL of "Root". It must be replaced.',
    });
    const [list] = parseCrls(clean);
    expect(checkCrl(leaf, root.pem, list, { at: list.nextUpdate }).status).toBe('good');
    expect(checkCrl(leaf, root.pem, list, { at: Date.now() + 8 * DAY }).message).toMatch(
      /unknown: .* expired on/,
    );
  });

  it("does not take the word of a CA that only has the issuer's name", async () => {
    expect(checkCrl(leaf, namesake.pem, await namesake.crl())).toMatchObject({
      status: 'unknown',
      message: expect.stringContaining('did not sign the certificate'),
    });
  });

  it('refuses what is no list, and an unknown option', () => {
    for (const bad of ['<html>Not found</html>', clean.subarray(0, -9), [], leaf]) {
      expect(() => parseCrls(bad)).toThrow(expect.objectContaining({ code: 'ERR_TLS_BAD_CRL' }));
    }
    expect(() => checkCrl(leaf, root.pem, clean, { when: 0 })).toThrow(/when/);
  });
});

describe('OCSP', () => {
  it.each([
    [root.staple(leaf), 'good', 'is not revoked'],
    [root.staple(leaf, { status: 'revoked' }), 'revoked', 'was revoked on'],
    [root.staple(leaf, { status: 'unknown' }), 'unknown', 'does not know it'],
    [root.staple(leaf, { from: -3, to: -2 }), 'unknown', 'expired on'],
    [namesake.staple(leaf), 'unknown', 'is not signed by'],
    [root.staple(root.pem), 'unknown', 'about another certificate'],
    [Buffer.from('30030a0103', 'hex'), 'unknown', "responder's error 3"],
    [Buffer.from('<html>'), 'unknown', 'is malformed'],
  ])('reads response %#', (response, status, words) => {
    const result = checkOcspResponse(leaf, root.pem, new Uint8Array(response));
    expect(result).toMatchObject({ status, message: expect.stringContaining(words) });
  });

  it.skipIf(!hasOpenssl)("asks as openssl does, and reads its responder's answers (needs openssl)", () => {
    const request = createOcspRequest(leaf, root.pem);
    const key = KeyObject.from(root.signer.keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
    const files = { leaf, ca: root.pem, key, request };
    expect(request).toEqual(openssl('ocsp -issuer ca -cert leaf -no_nonce -reqout -', files));
    const answer = (state: string, since: string) => {
      const index = `${state}\t491231000000Z\t${since}\t${serial.toUpperCase()}\tunknown\t/CN=a.test\n`;
      const command = 'ocsp -index index -CA ca -rsigner ca -rkey key -reqin request -ndays 1 -respout -';
      return checkOcspResponse(leaf, root.pem, openssl(command, { ...files, index }));
    };
    expect(answer('V', '').status).toBe('good');
    expect(answer('R', '200203000000Z')).toMatchObject({
      status: 'revoked',
      revokedAt: new Date('2020-02-03'),
    });
  });
});
