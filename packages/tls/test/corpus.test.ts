import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseCertificates, verifyChain } from '@hawser/tls';
import { describe, expect, it } from 'vitest';
import { hasOpenssl, openssl } from './files.js';

const data = fileURLToPath(new URL('../../../../shared/data/', import.meta.url));
const read = (path: string): Buffer => readFileSync(data + path);

interface Case {
  test: string;
  leaf: string;
  intermediates: string[];
  crls?: string[];
  valid: boolean;
}

it.skipIf(!existsSync(`${data}pkits`))(
  "gives NIST's verdict on every PKITS case (needs the outside data)",
  async () => {
    const cases: Case[] = JSON.parse(String(read('pkits/cases.json')));
    expect(cases.length).toBeGreaterThan(0);
    const ca = read('pkits/certs/TrustAnchorRootCertificate.crt');
    for (const { test, leaf, intermediates, crls, valid } of cases) {
      for (const others of [intermediates, intermediates.toReversed()]) {
        const certificates = [leaf, ...others].map((name) => read(`pkits/certs/${name}`));
        const crl = crls?.map((name) => read(`pkits/crls/${name}`));
        const result = await verifyChain(certificates, { ca, crl, at: new Date('2020-01-01') });
        expect.soft(result.valid, `${test} ${leaf}`).toBe(valid);
      }
    }
  },
);

describe.skipIf(!hasOpenssl || !existsSync(`${data}certificates`))(
  'real certificates (needs openssl and the outside data)',
  () => {
    it('read as openssl x509 reads them', () => {
      const names = readdirSync(`${data}certificates`);
      expect(names.length).toBeGreaterThan(0);
      for (const name of names) {
        const file = read(`certificates/${name}`);
        const form = file.includes('-----BEGIN') ? 'PEM' : 'DER';
        const command = name.endsWith('.p7b') ? 'pkcs7 -print_certs' : 'x509';
        const pems =
          String(openssl(`${command} -in file -inform ${form}`, { file })).match(
            /-----BEGIN[^-]+-----[^-]+-----END.*\n/g,
          ) ?? [];
        const expected = pems.map((pem) => {
          const flags = '-subject -issuer -dates -serial -fingerprint -sha256 -pubkey -ext subjectAltName';
          const text = String(
            openssl(`x509 -in pem -noout -nameopt utf8,esc_2253,sep_comma_plus_space ${flags}`, { pem }),
          );
          const field = (label: string): string => new RegExp(`${label}=(.*)`).exec(text)?.[1] as string;
          const publicKey = Buffer.from(/KEY-----([^-]+)/.exec(text)?.[1] as string, 'base64');
          return {
            subject: field('subject'),
            issuer: field('issuer'),
            names: text.match(/(?<=DNS:)[^,\s]+/g) ?? [],
            notBefore: new Date(field('notBefore')),
            notAfter: new Date(field('notAfter')),
            serial: field('serial').toLowerCase(),
            sha256: field('Fingerprint').replaceAll(':', '').toLowerCase(),
            pin: `sha256//${createHash('sha256').update(publicKey).digest('base64')}`,
            pem,
          };
        });
        expect(parseCertificates(file), name).toMatchObject(expected);
      }
    });
  },
);
