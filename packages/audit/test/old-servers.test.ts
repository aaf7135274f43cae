import { getDiffieHellman } from 'node:crypto';
import { connect } from 'node:net';
import { Transform } from 'node:stream';
import { createSecureContext, TLSSocket } from 'node:tls';
import { der, leakCheck, tcpServer, tlsServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { EXPIRED, issuer, names, one, root } from './judging.js';

const [ecdsa, oldEcdsa, rsa] = await Promise.all(
  [{}, EXPIRED, { rsaBits: 2048 }].map((each) => issuer.issue({ names, ...each })),
);
const only = (version) => ({ minVersion: version, maxVersion: version, ciphers: 'ALL:@SECLEVEL=0' });

const group = der(0x30, der(2, Buffer.of(0), getDiffieHellman('modp2').getPrime()), der(2, Buffer.of(2)));
const dhparam = `-----BEGIN DH PARAMETERS-----\n${group.toString('base64')}\n-----END DH PARAMETERS-----\n`;

/** Takes renegotiation_info out of the ServerHello. The handshake fails at its end, after the certificate. */
async function withoutRfc5746({ port }: { port: number }) {
  const strip = (chunk: Buffer): Buffer => {
    const at = chunk.indexOf(Buffer.from('ff01000100', 'hex'));
    if (chunk[5] !== 2 || at < 0) return chunk;
    const rest = Buffer.concat([chunk.subarray(0, at), chunk.subarray(at + 5)]);
    // The lengths of the record, the message and the extensions.
    for (const place of [3, 7, 47 + rest[43]]) rest.writeUInt16BE(rest.readUInt16BE(place) - 5, place);
    return rest;
  };
  return tcpServer((client) => {
    const server = connect(port, '127.0.0.1').on('error', () => {});
    client.on('close', () => server.destroy()).pipe(server);
    server.pipe(new Transform({ transform: (chunk, _, done) => done(null, strip(chunk)) })).pipe(client);
  });
}

test.each([
  ['TLS 1.0', only('TLSv1'), ['old-protocol']],
  ['TLS 1.1', only('TLSv1.1'), ['old-protocol']],
  [
    'a small group',
    { ...only('TLSv1.2'), dhparam, ciphers: 'DHE-RSA-AES128-GCM-SHA256:@SECLEVEL=0' },
    ['weak-dh'],
  ],
  ['no encryption', { ...only('TLSv1.2'), ciphers: 'NULL-SHA256:@SECLEVEL=0' }, ['weak-cipher']],
  ['a rare cipher', { ...only('TLSv1.2'), ciphers: 'CAMELLIA128-SHA' }, ['old-handshake']],
])('a server with only %s gives its certificate, and a warning', async (_, settings, warnings) => {
  const server = await tlsServer({ ...rsa, ...settings });
  const noLeaks = leakCheck();
  const result = await one(server.address);
  expect(result).toMatchObject({ status: 'warning', daysLeft: 90, warnings, reasons: warnings, error: null });
  expect(result.notChecked).toHaveLength(1);
  await noLeaks();
});

test.each([
  ['TLSv1.2', ['no-secure-renegotiation']],
  ['TLSv1', ['old-protocol', 'no-secure-renegotiation']],
])('so does one of %s with no RFC 5746', async (version, warnings) => {
  const { address } = await withoutRfc5746(await tlsServer({ ...ecdsa, ...only(version) }));
  expect(await one(address)).toMatchObject({ status: 'warning', daysLeft: 90, warnings });
});

test('an old server has all its certificates judged, and is sent no data and no client certificate', async () => {
  const client = await issuer.issue({ usage: 'client' });
  const heard: unknown[] = [];
  const identities = { key: [rsa.key, oldEcdsa.key], cert: [rsa.cert, oldEcdsa.cert] };
  const settings = {
    ...identities,
    ...only('TLSv1'),
    ca: root.pem,
    requestCert: true,
    rejectUnauthorized: false,
  };
  const server = await tlsServer(settings, (socket) => {
    heard.push(socket.getPeerCertificate().subject);
    socket.on('data', (chunk) => heard.push(chunk));
  });
  const result = await one(server.address, { tls: { cert: client.cert, key: client.key } });
  expect(result).toMatchObject({
    status: 'critical',
    problems: ['expired'],
    protocol: 'TLSv1',
    others: [{}],
  });
  expect(new Set(heard)).toEqual(new Set([undefined]));
});

test('weak keys and signatures are problems', async () => {
  for (const weak of [{ rsaBits: 1024 }, { hash: 'SHA-1' as const }]) {
    const server = await tlsServer({
      ...(await issuer.issue({ names, ...weak })),
      ciphers: 'ALL:@SECLEVEL=0',
    });
    expect(await one(server.address)).toMatchObject({ status: 'critical', problems: ['weak-key'] });
  }
});

test('a version that the caller demands is kept to', async () => {
  const { address } = await tlsServer({ ...ecdsa, ...only('TLSv1') });
  for (const minVersion of ['TLSv1.2', 'TLSv1.3'] as const) {
    expect(await one(address, { tls: { minVersion } })).toMatchObject({ status: 'critical', chain: [] });
  }
});

test('a current server that drops one connection is not called old', async () => {
  const secureContext = createSecureContext(ecdsa);
  const server = await tcpServer((socket) =>
    server.accepted === 1
      ? socket.destroy()
      : new TLSSocket(socket, { isServer: true, secureContext }).on('error', () => {}),
  );
  expect(await one(server.address)).toMatchObject({ status: 'ok', protocol: 'TLSv1.3' });
});
