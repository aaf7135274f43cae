import { X509Certificate } from 'node:crypto';
import { Authority } from '@hawser/test-utils';
import { parseCertificates } from '@hawser/tls';
import fc from 'fast-check';
import { expect, test } from 'vitest';

test('any name and serial number is spelt as OpenSSL spells it', async () => {
  const { leaf } = await (await Authority.root()).issue({ commonName: 'QQQQ' });
  const original = new X509Certificate(leaf);
  const nameAt = original.raw.indexOf('QQQQ');
  const serialAt = original.raw.indexOf(Buffer.from(original.serialNumber, 'hex'));
  const letter = fc.constantFrom(..."aaaZZ09 .-*_'", ...'#,+"\\<>;=/');
  const cases = fc.record({
    text: fc.string({ unit: letter, minLength: 4, maxLength: 4 }),
    // The last arc of 2.5.4.x: the labels in common use, and their neighbours.
    attribute: fc.integer({ min: 3, max: 12 }),
    serial: fc.constantFrom([0x01, 0x00], [0x00, 0x80], [0x7f, 0xff], [0x80, 0x01], [0xff, 0x00]),
  });
  fc.assert(
    fc.property(cases, ({ text, attribute, serial }) => {
      const der = Buffer.from(original.raw);
      der.write(text, nameAt, 'latin1');
      der[nameAt - 3] = attribute;
      der.set(serial, serialAt);
      const { subject, issuer, serialNumber } = new X509Certificate(der);
      const [certificate] = parseCertificates(der);
      expect(certificate).toMatchObject({ subject, issuer, serial: serialNumber.toLowerCase() });
    }),
    { seed: 5280, numRuns: 400 },
  );
});
