import 'reflect-metadata';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { certificateDetails, parseCertificates } from '@hawser/x509';
import { readCrls, X509 } from '@hawser/x509/kit';
import * as library from '@peculiar/x509';
import { describe, expect, it } from 'vitest';
import { hasOpenssl, openssl } from './openssl.js';

const data = fileURLToPath(new URL('../../../../shared/data/', import.meta.url));

function filesIn(folder: string): [name: string, contents: Buffer][] {
  const names = readdirSync(data + folder);
  expect(names.length).toBeGreaterThan(0);
  return names.map((name) => [name, readFileSync(`${data}${folder}/${name}`)]);
}

const certificatesIn = (folder: string) =>
  filesIn(folder).flatMap(([name, file]) => parseCertificates(file).map((each) => [name, each] as const));

// In the order of their bits, from the highest of the first byte (RFC 5280 §4.2.1.3).
const USAGES = Object.keys(library.KeyUsageFlags).filter((name) => !/^\d/.test(name));

describe.skipIf(!existsSync(`${data}pkits`) || !existsSync(`${data}certificates`))(
  'our DER reader and @peculiar/x509 (needs the outside data)',
  () => {
    it('agree on every certificate', async () => {
      for (const [name, certificate] of [
        ...certificatesIn('pkits/certs'),
        ...certificatesIn('certificates'),
      ]) {
        const { fields, extensions: own } = X509.from(certificate.der);
        const other = new library.X509Certificate(certificate.der);
        const details = await certificateDetails(certificate);
        const valuesOf = (names, form) =>
          names?.filter((each) => (each.form ?? each.type) === form).map(({ value }) => value);
        const purposes = details.extendedKeyUsages?.map((each) => library.ExtendedKeyUsage[each] ?? each);
        expect
          .soft(
            [
              [certificate.notBefore, certificate.notAfter],
              fields.serial.integerKey().replace(/^00/, ''),
              fields.publicKey.bytes,
              [fields.subject.commonName, fields.issuer.commonName, fields.subject.emails],
              [own.isCa, own.pathLength, own.keyId, own.issuerKeyId, own.purposes, own.issuerUrls],
              own.keyUsage && USAGES.filter((_, bit) => own.keyUsage & (0x80 >> bit)),
              ['dns', 'email', 'uri'].map((form) => valuesOf(own.altNames, form)),
              valuesOf(own.crlPoints, 'uri'),
              details.extensions.map(({ oid, critical, value, malformed }) => [
                oid,
                critical,
                value,
                malformed,
              ]),
            ],
            name,
          )
          .toEqual([
            [other.notBefore, other.notAfter],
            other.serialNumber.replace(/^00/, ''),
            Buffer.from(other.publicKey.rawData),
            [details.subject.CN?.at(-1), details.issuer.CN?.at(-1), details.subject.emailAddress ?? []],
            [
              details.isCa,
              details.pathLength,
              details.keyId,
              details.issuerKeyId,
              purposes,
              details.issuerUrls,
            ],
            details.keyUsages,
            ['dns', 'email', 'url'].map((type) => valuesOf(details.altNames, type)),
            details.crlUrls,
            other.extensions.map(({ type, critical, value }) => [
              type,
              critical,
              Buffer.from(value).toString('hex'),
              undefined,
            ]),
          ]);
      }
    });

    it('agree on every CRL', () => {
      const bare = (serial: string) => serial.replace(/^00/, '');
      for (const [name, file] of filesIn('pkits/crls')) {
        const [own] = readCrls(file);
        const other = new library.X509Crl(file);
        const listed = other.entries.filter(({ reason }) => reason !== library.X509CrlReason.removeFromCRL);
        const held = listed.filter(({ reason }) => reason === library.X509CrlReason.certificateHold);
        expect.soft([own.thisUpdate, own.nextUpdate], name).toEqual([other.thisUpdate, other.nextUpdate]);
        expect
          .soft([...own.held].map(bare), name)
          .toEqual(held.map(({ serialNumber }) => bare(serialNumber)));
        expect
          .soft(
            [...own.revoked].map(([serial, at]) => [bare(serial), at]),
            name,
          )
          .toEqual(listed.map((each) => [bare(each.serialNumber), each.revocationDate.getTime()]));
      }
    });

    it.skipIf(!hasOpenssl)('give the details that openssl x509 prints (needs openssl)', async () => {
      for (const [name, { pem }] of certificatesIn('certificates')) {
        const text = String(openssl('x509 -in pem -noout -text -nameopt utf8,sep_semi_plus_space', { pem }));
        const all = (pattern: RegExp) => [...text.matchAll(pattern)].map(([, found]) => found);
        const partsOf = (line: string) => line.split('; ').map((part) => part.split('='));
        const flat = (parts) =>
          Object.entries(parts).flatMap(([type, list]) => list.map((each) => [type, each]));
        const squash = (words: string) =>
          words.replace('Non R', 'nonR').replace('Certificate', 'keyCert').replaceAll(' ', '').toLowerCase();
        const details = await certificateDetails(pem);
        const { key, signature, policies = [], ocspUrls = [], issuerUrls = [], crlUrls = [] } = details;
        const hash = signature.hash.replace('-', '');
        expect(flat(details.subject), name).toEqual(partsOf(all(/Subject: (.*)/g)[0]));
        expect(flat(details.issuer), name).toEqual(partsOf(all(/Issuer: (.*)/g)[0]));
        expect(all(/Public-Key: \((\d+) bit/g), name).toEqual([String(key.bits)]);
        expect(all(/NIST CURVE: (.*)/g)[0], name).toBe(key.curve);
        expect(all(/Signature Algorithm: (.*)/g)[0], name).toBe(
          { RSA: `${hash.toLowerCase()}WithRSAEncryption`, ECDSA: `ecdsa-with-${hash}` }[signature.algorithm],
        );
        expect(all(/X509v3 Key Usage:.*\n(.*)/g).map(squash), name).toEqual([
          details.keyUsages.join().toLowerCase(),
        ]);
        expect(
          all(/Policy: (.*)/g).map((each) => each.replace('X509v3 Any Policy', '2.5.29.32.0')),
          name,
        ).toEqual(policies);
        expect(all(/OCSP - URI:(.*)/g), name).toEqual(ocspUrls);
        expect(all(/CA Issuers - URI:(.*)/g), name).toEqual(issuerUrls);
        expect(all(/ {2}URI:(.*)/g), name).toEqual(crlUrls);
      }
    });
  },
);
