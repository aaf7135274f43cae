import { X509Certificate } from 'node:crypto';
import { rootCertificates } from 'node:tls';
import { der as encode } from '@hawser/test-utils';
import { type Certificate, parseCertificates, verifyChain } from '@hawser/tls';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { damage } from './damage.js';
import { ca, derOf, issue, issuing, root } from './scene.js';

const { cert, key } = await issue({ names: ['api.test', '127.0.0.1', '2001:db8::1'] });
const both = parseCertificates(cert);
const [leaf, issuer] = both as [Certificate, Certificate];
const hex = (text: string): Buffer => Buffer.from(text, 'hex');
const indefinite = (tag: number, ...parts: Uint8Array[]): Buffer =>
  Buffer.concat([Buffer.of(tag, 0x80), ...parts, hex('0000')]);

function pkcs7(wrap: typeof encode): Buffer {
  const content = wrap(
    0x30,
    hex('0201013100300b06092a864886f70d010701'),
    wrap(0xa0, leaf.der, issuer.der),
    hex('3100'),
  );
  return wrap(0x30, hex('06092a864886f70d010702'), wrap(0xa0, content));
}

describe('parseCertificates', () => {
  it('gives what node:crypto gives, for every root of Node', () => {
    for (const pem of rootCertificates) {
      const known = new X509Certificate(pem);
      expect(parseCertificates(pem)[0]).toMatchObject({
        subject: known.subject.replaceAll('\n', ', '),
        issuer: known.issuer.replaceAll('\n', ', '),
        serial: known.serialNumber.toLowerCase(),
        notBefore: new Date(known.validFrom),
        notAfter: new Date(known.validTo),
        sha256: known.fingerprint256.replaceAll(':', '').toLowerCase(),
        pem: known.toString(),
      });
    }
  });

  it('gives plain values, which cannot change what others see', () => {
    const copy = structuredClone(leaf);
    expect(copy).toMatchObject({
      subject: 'CN=api.test',
      issuer: 'CN=Issuing',
      names: ['api.test', '127.0.0.1', '2001:db8::1'],
      daysLeft: 90,
    });
    leaf.der.fill(0);
    leaf.notAfter.setTime(0);
    expect(structuredClone(parseCertificates(cert)[0])).toEqual(copy);
    expect(Object.keys(JSON.parse(JSON.stringify(leaf)))).not.toContain('der');
  });

  it.each([
    [
      'text and a key between the blocks',
      `# Café\n${leaf.pem}Bag Attributes\n${key}subject=x\n${issuer.pem}bye`,
    ],
    ['a BOM and CRLF', Buffer.from(`\ufeff${cert.replaceAll('\n', '\r\n')}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${cert}`, 'utf16le')],
    ['UTF-16BE with no mark', Buffer.from(cert, 'utf16le').swap16()],
    ['UTF-16 appended to UTF-8', Buffer.concat([Buffer.from(leaf.pem), Buffer.from(issuer.pem, 'utf16le')])],
    ['dashes in a comment', `— BEGIN CORP ROOTS —\n${cert}`],
    ['the output of s_client', Buffer.from(`0 s:CN = api.test\n${cert}`)],
    ['indented lines', cert.replace(/^/gm, '    ')],
    ['one line', cert.replaceAll('\n', ' ')],
    ['escaped line ends', JSON.stringify(cert)],
    ['DER after DER', new Uint8Array(Buffer.concat([leaf.der, issuer.der, Buffer.from('\n')]))],
    ['bare base64', [leaf.der.toString('base64'), issuer.der]],
    ['PKCS#7', pkcs7(encode)],
    ['PKCS#7 of indefinite length', pkcs7(indefinite)],
    ['PKCS#7 as PEM', `-----BEGIN PKCS7-----\n${pkcs7(encode).toString('base64')}\n-----END PKCS7-----`],
  ])('reads %s', (_, contents) => {
    expect(parseCertificates(contents)).toEqual(both);
  });

  it.each([
    ['', /it is empty/],
    ['certs/ca.pem', /a file's name/],
    [key, /it has only PRIVATE KEY/],
    [cert.slice(0, -40), /block at line \d\d has no END line/],
    [cert.slice(40), /has no BEGIN line/],
    [cert.replace('MII', 'M!I'), /line 1 is not base64/],
    [leaf.pem + issuer.pem.replaceAll('-----', '—–'), /line \d\d has typographic dashes/],
    [leaf.der.subarray(0, 200), /cut short/],
    [Buffer.alloc(100_000, hex('3080')), /not DER/],
    [Buffer.concat([hex('308401000000'), Buffer.alloc(2 ** 24, hex('3000'))]), /a field is missing/],
  ])('says what is wrong with bad contents (%#)', (contents, message) => {
    expect(() => parseCertificates(contents)).toThrow(message);
  });

  it('meets any damage to PEM or PKCS#7 with certificates or a typed error', () => {
    const property = fc.property(
      fc.oneof(...[Buffer.from(cert), pkcs7(encode), pkcs7(indefinite)].map(damage)),
      (damaged) => {
        try {
          for (const { names, daysLeft } of parseCertificates(damaged))
            expect([names, daysLeft]).not.toContain(Number.NaN);
        } catch (error) {
          expect(error).toMatchObject({ name: 'TypeError', code: 'ERR_TLS_BAD_CERTIFICATE' });
        }
      },
    );
    fc.assert(property, { seed: 7468, numRuns: 400 });
  });
});

it('meets any damage to a certificate or a CRL with a refusal or a typed error', async () => {
  const narrow = await root.intermediate('Narrow', {
    permit: ['test', '10.0.0.0/255.0.0.0'],
    issuerUrls: ['http://pki.test/'],
  });
  const issued = await narrow.issue({ names: ['api.test', '10.0.0.1'] });
  const lists = [await narrow.crl({ revoke: [issuing.pem] }), await root.crl()];
  const files = [issued.leaf, narrow.pem, ...lists].map(derOf);
  const check = (all: Buffer[]) => verifyChain(all.slice(0, 2), { ca, host: 'api.test', crl: all.slice(2) });
  expect((await check(files)).valid).toBe(true);
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(...files.map((file, which) => damage(file).map((damaged) => files.with(which, damaged)))),
      async (all) => {
        const result = await check(all).catch((error: Error) => error);
        if (result instanceof Error)
          expect(result).toMatchObject({ name: 'TypeError', code: expect.stringMatching(/^ERR_TLS_BAD_/) });
        else expect(JSON.parse(JSON.stringify(result)).valid).toBe(false);
      },
    ),
    { seed: 5280, numRuns: 600 },
  );
});
