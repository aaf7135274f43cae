import { readFileSync } from 'node:fs';
import { Authority, der } from '@hawser/test-utils';
import { matchHostname, parseCertificates, tlsDialer, verifyChain } from '@hawser/tls';
import { checkStaple, readPkcs12, X509 } from '@hawser/x509/kit';
import { readCertificateMessage } from '../../../packages/tls/src/handshake/certificate-message.js';
import { reshapeDer } from '../der-mutation.js';
import { bytesOf, fromHex, latin1, type Target } from '../target.js';

const host = 'a.site.test';
const root = await Authority.root();
const issuer = await root.intermediate('Issuer', {
  pathLength: 0,
  permit: ['site.test', '127.0.0.0/255.0.0.0'],
  exclude: ['no.site.test'],
});
const server = await issuer.issue({
  names: ['*.site.test', '127.0.0.1'],
  issuerUrls: ['http://ca.test/a.cer'],
});
const crls = [await root.crl(), await issuer.crl({ revoke: [server.leaf] })];

const derOf = (pem: string): Buffer => Buffer.from(pem.replace(/-----.*-----/g, ''), 'base64');
const chain = [server.leaf, issuer.pem, root.pem].map(derOf);
const oid = (hex: string): Buffer => der(6, bytesOf(fromHex(hex)));
const pkcs12 = readFileSync(new URL('../../../packages/audit/test/samples/expired.p12', import.meta.url));
const pkcs7 = der(
  0x30,
  oid('2a864886f70d010702'),
  der(
    0xa0,
    der(
      0x30,
      der(2, Buffer.of(1)),
      der(0x31),
      der(0x30, oid('2a864886f70d010701')),
      der(0xa0, ...chain),
      der(0x31),
    ),
  ),
);

const PEM_WORDS = [
  '-----BEGIN CERTIFICATE-----\n',
  '-----END CERTIFICATE-----\n',
  'PKCS7',
  'TRUSTED ',
  'Proc-Type: 4,ENCRYPTED\n',
  '\\n',
];

async function verdictOf(certificates: Buffer[], crl?: (string | Buffer)[]): Promise<string[]> {
  const { problems, warnings } = await verifyChain(certificates, { ca: root.pem, host, crl });
  return [...problems, ...warnings].map(({ code }) => code);
}

/** Most fields are parsed only when they are read. */
function describe(input: Buffer): unknown {
  return parseCertificates(input).map((certificate) => {
    JSON.stringify(certificate);
    return [certificate.subject, certificate.names, matchHostname(certificate, host)];
  });
}

function structured(name: string, seeds: Buffer[], run: Target['run']): Target {
  return {
    name,
    seeds: seeds.map(latin1),
    words: ['\x30\x80', '\0\0', '\x84\xff\xff\xff\xff'],
    reshape: reshapeDer,
    run,
  };
}

const sized = (width: number, ...parts: Buffer[]): Buffer => {
  const all = Buffer.concat([Buffer.alloc(width), ...parts]);
  all.writeUIntBE(all.length - width, 0, width);
  return all;
};
const flight = Buffer.concat([
  Buffer.of(22, 3, 3),
  sized(2, Buffer.of(11), sized(3, sized(3, sized(3, chain[0])))),
]);

export const tlsTargets: Target[] = [
  structured('der-leaf', [chain[0]], async (input) => [describe(input), await verdictOf([input, chain[1]])]),
  structured('der-issuer', [chain[1]], (input) => verdictOf([chain[0], input], crls)),
  structured('pkcs7', [pkcs7], describe),
  {
    // Its caller puts the phrase with which it rejects into a message.
    ...structured('pkcs12', [pkcs12], async (input) => (await readPkcs12(input, ['secret'])).length),
    refusal: Error,
  },
  structured('crl', [derOf(crls[1])], (input) => verdictOf(chain, [crls[0], input])),
  // These two come inside a handshake, where OpenSSL would refuse most mutations first.
  structured(
    'ocsp',
    [issuer.staple(server.leaf), issuer.staple(server.leaf, { status: 'revoked' })],
    (input) =>
      checkStaple(
        input,
        chain.map((each) => X509.from(each)),
        Date.now(),
      ).map(({ code }) => code),
  ),
  {
    name: 'tls-flight',
    seeds: [latin1(flight)],
    fromPeer: true,
    run: (input) => readCertificateMessage(input, '', undefined)?.length,
  },
  {
    name: 'pem',
    seeds: [`subject=a\n${server.cert}`, chain[0].toString('base64')],
    words: PEM_WORDS,
    run: describe,
  },
  {
    name: 'key',
    seeds: [server.key, latin1(derOf(server.key))],
    words: PEM_WORDS,
    run: (input) => typeof tlsDialer({ ca: root.pem, cert: server.cert, key: input }),
  },
  {
    name: 'pins',
    seeds: [`${parseCertificates(server.leaf)[0].pin};${parseCertificates(root.pem)[0].pin}`, server.leaf],
    words: ['sha256//', ...PEM_WORDS],
    run: (input) => typeof tlsDialer({ ca: root.pem, pins: String(input) }),
  },
];
