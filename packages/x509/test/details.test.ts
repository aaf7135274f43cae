import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { Authority, der, repositoryRoot } from '@hawser/test-utils';
import { certificateDetails, parseCertificates } from '@hawser/x509';
import { Extension } from '@peculiar/x509';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { hasOpenssl, openssl } from './openssl.js';

const root = await Authority.root();
const extension = (oid: string, value: Buffer) => new Extension(oid, false, new Uint8Array(value));

describe.skipIf(!hasOpenssl)('a certificate that openssl made (needs openssl)', () => {
  const make = (
    type,
    options,
    flags = '',
    config = '[req]\ndistinguished_name=dn\nprompt=no\n[dn]\nCN=a',
  ) => {
    const key = generateKeyPairSync(type, options).privateKey.export({ type: 'pkcs8', format: 'pem' });
    return openssl(`req -x509 -utf8 -key key -config config ${flags}`.trim(), { key, config });
  };

  it('is described in full, as plain data', async () => {
    const config = `
      [req]
      distinguished_name=dn
      x509_extensions=ext
      prompt=no
      [dn]
      C=DE
      O=Müller, Söhne + Co
      0.OU=Web
      1.OU=Shop
      serialNumber=HRB 1
      emailAddress=pki@site.test
      CN=site.test
      [ext]
      basicConstraints=critical,CA:true,pathlen:2
      keyUsage=digitalSignature,keyAgreement,decipherOnly
      extendedKeyUsage=serverAuth,1.2.3.4
      subjectAltName=DNS:site.test,IP:192.0.2.1,IP:2001:db8::1,email:a@site.test,URI:spiffe://site.test/a
      issuerAltName=DNS:ca.test
      subjectKeyIdentifier=0102
      authorityKeyIdentifier=DER:300480020304
      certificatePolicies=2.23.140.1.2.1,1.2.3.5
      crlDistributionPoints=URI:http://ca.test/1.crl,URI:http://ca.test/2.crl
      authorityInfoAccess=OCSP;URI:http://ocsp.test,caIssuers;URI:http://ca.test/ca.cer
      1.2.3.6=critical,DER:0500`;
    const details = await certificateDetails(make('ec', { namedCurve: 'P-384' }, '-sha384', config));
    const name = {
      C: ['DE'],
      O: ['Müller, Söhne + Co'],
      OU: ['Web', 'Shop'],
      serialNumber: ['HRB 1'],
      emailAddress: ['pki@site.test'],
      CN: ['site.test'],
    };
    const { extensions, ...rest } = details;
    expect(rest).toEqual({
      version: 3,
      subject: name,
      issuer: name,
      key: { type: 'EC', bits: 384, curve: 'P-384' },
      signature: { algorithm: 'ECDSA', hash: 'SHA-384', oid: '1.2.840.10045.4.3.3' },
      isCa: true,
      pathLength: 2,
      keyUsages: ['digitalSignature', 'keyAgreement', 'decipherOnly'],
      extendedKeyUsages: ['serverAuth', '1.2.3.4'],
      altNames: [
        { type: 'dns', value: 'site.test' },
        { type: 'ip', value: '192.0.2.1' },
        { type: 'ip', value: '2001:db8::1' },
        { type: 'email', value: 'a@site.test' },
        { type: 'url', value: 'spiffe://site.test/a' },
      ],
      issuerAltNames: [{ type: 'dns', value: 'ca.test' }],
      keyId: '0102',
      issuerKeyId: '0304',
      policies: ['2.23.140.1.2.1', '1.2.3.5'],
      crlUrls: ['http://ca.test/1.crl', 'http://ca.test/2.crl'],
      ocspUrls: ['http://ocsp.test'],
      issuerUrls: ['http://ca.test/ca.cer'],
    });
    expect(extensions).toHaveLength(11);
    expect(extensions.at(-1)).toEqual({ oid: '1.2.3.6', critical: true, value: '0500' });
    // The library's arrays are subclasses, which a clone would lose.
    expect(details).toStrictEqual(structuredClone(details));
  });

  it.each([
    ['rsa', { modulusLength: 1023 }, '-md5', { type: 'RSA', bits: 1023 }, 'RSA', 'MD5'],
    ['rsa', { modulusLength: 1024 }, '-sha224', { type: 'RSA', bits: 1024 }, 'RSA', 'SHA-224'],
    ['rsa-pss', { modulusLength: 1024 }, '-sha384', { type: 'RSA-PSS', bits: 1024 }, 'RSA-PSS', 'SHA-384'],
    ['dsa', { modulusLength: 1024 }, '-sha1', { type: 'DSA', bits: 1024 }, 'DSA', 'SHA-1'],
    ['ec', { namedCurve: 'P-521' }, '-sha512', { type: 'EC', bits: 521, curve: 'P-521' }, 'ECDSA', 'SHA-512'],
    [
      'ec',
      { namedCurve: 'P-224' },
      '-sha224',
      { type: 'EC', bits: 224, curve: 'secp224r1' },
      'ECDSA',
      'SHA-224',
    ],
    ['ed25519', {}, '', { type: 'Ed25519', bits: 256 }, 'Ed25519', undefined],
    ['ed448', {}, '', { type: 'Ed448', bits: 456 }, 'Ed448', undefined],
  ])('has its key and signature named: %s %j %s', async (type, options, flags, key, algorithm, hash) => {
    const details = await certificateDetails(make(type, options, flags));
    expect(details.key).toEqual(key);
    expect(details.weakness).toBe(options.modulusLength && `a ${key.bits}-bit ${key.type.slice(0, 3)} key`);
    expect(details.signature).toEqual({ algorithm, hash, oid: expect.stringMatching(/^1\.[\d.]+$/) });
  });
});

it.each([
  [{}, undefined],
  [{ rsaBits: 1024 }, 'a 1024-bit RSA key'],
  [{ hash: 'SHA-1' }, 'a signature made with SHA1'],
])('says what is weak in %j', async (options, weakness) => {
  const { leaf } = await root.issue({ names: ['a.test'], ...options });
  expect((await certificateDetails(leaf)).weakness).toBe(weakness);
});

it('describes a certificate with more names than the library reads by default', async () => {
  const names = Array.from({ length: 10_001 }, () => der(0x82, Buffer.from('a')));
  const { leaf } = await root.issue({ extensions: [extension('2.5.29.17', der(0x30, ...names))] });
  expect((await certificateDetails(leaf)).altNames).toHaveLength(10_001);
});

it('marks a damaged extension, and decodes the others', async () => {
  const { leaf } = await root.issue({ names: ['a.test'], extensions: [extension('2.5.29.32', der(0x05))] });
  const details = await certificateDetails(leaf);
  expect(details.extensions.filter(({ malformed }) => malformed)).toEqual([
    { oid: '2.5.29.32', critical: false, value: '0500', malformed: true },
  ]);
  expect(details.policies).toBeUndefined();
  expect(details.altNames).toEqual([{ type: 'dns', value: 'a.test' }]);
});

it('escapes control characters', async () => {
  const hostile = 'a\x1b[2J\n';
  const { leaf } = await root.issue({ names: [hostile], issuerUrls: [hostile] });
  const { subject, altNames, issuerUrls } = await certificateDetails(leaf);
  expect([subject.CN[0], altNames[0].value, issuerUrls[0]]).toEqual(Array(3).fill('a\\x1b[2J\\x0a'));
});

it('meets any changed byte with details or a typed error', async () => {
  const [{ der: good }] = parseCertificates((await root.issue({ names: ['a.test'] })).leaf);
  const property = fc.asyncProperty(fc.nat(good.length - 1), fc.nat(255), async (at, byte) => {
    await certificateDetails(good.with(at, byte)).then(
      (details) => expect(details).toStrictEqual(structuredClone(details)),
      (error) => expect(error).toMatchObject({ name: 'TypeError', code: 'ERR_TLS_BAD_CERTIFICATE' }),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
  await expect(certificateDetails([])).rejects.toThrow('certificate is empty');
});

describe('the library', () => {
  const run = (script: string) => {
    const head = `import * as x509 from '@hawser/x509'; const pem = ${JSON.stringify(root.pem)};`;
    const flags = ['--input-type=module', '-e', head + script];
    return JSON.parse(String(execFileSync(process.execPath, flags, { cwd: repositoryRoot })));
  };

  it('is loaded only for details, and leaves no polyfill behind', () => {
    const seen = run(`
      const { cache } = (await import('node:module')).createRequire(import.meta.url);
      const isLoaded = () => Object.keys(cache).some((path) => /tsyringe|reflect-metadata/.test(path));
      const before = Object.getOwnPropertyNames(Reflect);
      JSON.stringify(await x509.verifyChain(pem, { ca: pem }));
      const early = isLoaded();
      const { key } = await x509.certificateDetails(pem);
      const added = Object.getOwnPropertyNames(Reflect).filter((name) => !before.includes(name));
      await import('reflect-metadata');
      console.log(JSON.stringify([early, isLoaded(), key.type, added, typeof Reflect.getMetadata]));`);
    expect(seen).toEqual([false, true, 'EC', [], 'function']);
  });

  it("leaves a program's own polyfill as it is", () => {
    const seen = run(`
      await import('reflect-metadata');
      const own = Reflect.getMetadata;
      Reflect.defineMetadata('key', 'kept', Map);
      await x509.certificateDetails(pem);
      console.log(JSON.stringify([Reflect.getMetadata === own, Reflect.getMetadata('key', Map)]));`);
    expect(seen).toEqual([true, 'kept']);
  });
});
