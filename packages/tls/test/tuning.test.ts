import { constants } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import tls from 'node:tls';
import { Authority, closeLater, scratchFolder, selfSigned, tcpServer } from '@hawser/test-utils';
import { inspect, parseCertificates, tlsDialer, tlsInfo } from '@hawser/tls';
import { describe, expect, it, vi } from 'vitest';
import { ca, dialer, echo, GOOD, issue, issuing, refusal, root, serve, summary } from './scene.js';

const identity = await issue();
const other = await Authority.root('Other');
const connect = async (target, options) =>
  tlsInfo(await echo(await tlsDialer({ dialer, ...options })(target)));

describe('what is offered', () => {
  it("is each dialer's own, though their roots are the same", async () => {
    const { target } = await serve({ ...identity, minVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' });
    for (const [options, cipher, protocol] of [
      [{ ciphers: 'TLS_AES_128_GCM_SHA256' }, 'TLS_AES_128_GCM_SHA256', 'TLSv1.3'],
      [{ ciphers: 'TLS_CHACHA20_POLY1305_SHA256' }, 'TLS_CHACHA20_POLY1305_SHA256', 'TLSv1.3'],
      [{ ciphers: 'TLS_AES_128_GCM_SHA256', minVersion: 'TLSv1' }, 'TLS_AES_128_GCM_SHA256', 'TLSv1.3'],
      [{ ciphers: 'ECDHE-ECDSA-AES128-SHA', maxVersion: 'TLSv1' }, 'AES_128_CBC_SHA', 'TLSv1'],
      [{ secureOptions: constants.SSL_OP_ALL | constants.SSL_OP_NO_TLSv1_3 }, 'ECDHE', 'TLSv1.2'],
      [{ secureOptions: constants.SSL_OP_NO_TLSv1_3, legacyServerConnect: true }, 'ECDHE', 'TLSv1.2'],
    ]) {
      const info = await connect(target, { ca, ...options });
      expect(info).toMatchObject({ cipher: expect.stringContaining(cipher), protocol, valid: true });
    }
  });

  it.each([
    ['ecdhCurve', 'P-384', 'X25519'],
    ['sigalgs', 'ecdsa_secp256r1_sha256', 'rsa_pss_rsae_sha256'],
    ['ciphers', 'TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384'],
  ])('follows %s, which a failure names', async (name, shared, unshared) => {
    const { target } = await serve({ ...identity, [name]: shared });
    expect(summary(await connect(target, { ca, [name]: shared }))).toEqual(GOOD);
    await expect(connect(target, { ca, [name]: unshared })).rejects.toThrow(name);
  });

  it('refuses a group under minDHSize', async () => {
    const ciphers = 'DHE-RSA-AES128-GCM-SHA256';
    const settings = { dhparam: 'auto', ciphers, maxVersion: 'TLSv1.2' };
    const { target } = await serve({ ...(await issue({ rsaBits: 2048 })), ...settings });
    expect(summary(await connect(target, { ca, ciphers, minDHSize: 2048 }))).toEqual(GOOD);
    await expect(connect(target, { ca, ciphers, minDHSize: 3072 })).rejects.toThrow(/under minDHSize/);
  });

  it.each([
    ...['NO-SUCH', 'TLS_NO_SUCH', '', 'HIGH\0:!aNULL', ['HIGH'], null].map((ciphers) => ({ ciphers })),
    ...[{ ecdhCurve: 'P-1' }, { sigalgs: 'none' }, { secureOptions: '4' }, { secureOptions: 0.5 }],
    ...[
      { minDHSize: 0 },
      { legacyServerConnect: 'yes' },
      { secureContext: { ca: 'x' } },
      { secureContext: null },
    ],
  ])('refuses %j by name, before dialling', (options) => {
    expect(() => tlsDialer(options)).toThrow(TypeError);
    expect(() => tlsDialer(options)).toThrow(Object.keys(options)[0]);
  });
});

it('gets past the hello of a server with no RFC 5746 only with legacyServerConnect', async () => {
  // A TLS 1.2 ServerHello with no extensions, and then the alert "internal error".
  const hello = `160303002a020000260303${'07'.repeat(32)}00c02b00`;
  const { port } = await tcpServer((socket) => {
    socket.once('data', () => socket.end(Buffer.from(`${hello}15030300020250`, 'hex')));
  });
  const target = { host: 'api.test', port };
  await expect(connect(target, { ca })).rejects.toThrow(/RFC 5746.*legacyServerConnect: true/);
  await expect(connect(target, { ca, legacyServerConnect: true })).rejects.toThrow(/alert internal error/);
});

describe('secureContext', () => {
  const secureContext = tls.createSecureContext({ ca });

  it('gives the roots, and the chain is reported, also after resumption', async () => {
    const { target } = await serve(identity);
    const dial = tlsDialer({ dialer, secureContext });
    for (const resumed of [false, true]) {
      const info = tlsInfo(await echo(await dial(target)));
      expect([summary(info), info.resumed]).toEqual([GOOD, resumed]);
    }
    expect(summary(await inspect(target, { dialer, secureContext }))).toEqual(GOOD);
  });

  it.each([
    ['untrusted-root', async () => ({ ...identity, cert: identity.cert + ca }), other.pem],
    ['untrusted-root', () => identity, other.pem],
    ['self-signed', () => selfSigned({ names: ['api.test'] }), ca],
    ['expired', () => issue({ from: -9, to: -1 }), ca],
    ['hostname-mismatch', () => issue({ names: ['other.test'] }), ca],
  ])('refuses a server for %s', async (problem, make, ca) => {
    const { target } = await serve(await make());
    const error = await refusal(connect(target, { secureContext: tls.createSecureContext({ ca }) }));
    expect(summary(error.tls).problems).toEqual([problem]);
  });

  it.each([{}, { from: -9, to: -1 }])('accepts a cross-signed twin of its root, dated %j', async (dates) => {
    const { target } = await serve({
      ...identity,
      cert: identity.cert + (await other.crossSign(root, dates)),
    });
    expect((await connect(target, { secureContext })).valid).toBe(true);
  });

  it('does not get round pins, verify or crl', async () => {
    const { target, seen } = await serve(identity);
    const crl = [await root.crl(), await other.crl()];
    for (const [options, code] of [
      [{ pins: other.pem }, 'ERR_TLS_PIN_MISMATCH'],
      [{ pins: other.pem, verify: false }, 'ERR_TLS_PIN_MISMATCH'],
      [{ verify: () => false }, 'ERR_TLS_VERIFY_REFUSED'],
      [{ crl }, 'UNABLE_TO_GET_CRL'],
    ]) {
      expect((await refusal(connect(target, { secureContext, ...options }))).code).toBe(code);
    }
    expect(seen.received).toBe('');
    const pins = parseCertificates(identity.leaf)[0].pin;
    expect(summary(await connect(target, { secureContext, pins }))).toEqual(GOOD);
  });

  it('shows its client certificate only to a server that passes', async () => {
    const { key, cert } = await issuing.issue({ commonName: 'alice', usage: 'client' });
    const secureContext = tls.createSecureContext({ ca, key, cert });
    const { target, seen } = await serve({ ...identity, ca, requestCert: true, maxVersion: 'TLSv1.2' });
    await refusal(connect(target, { secureContext, pins: other.pem }));
    await connect(target, { secureContext });
    expect(seen.clients).toEqual(['alice']);
  });

  it.each([{ ca }, { ciphers: 'HIGH' }, { aia: true }, { minVersion: 'TLSv1.3' }])(
    'refuses an option that it would ignore: %#',
    (options) => {
      expect(() => tlsDialer({ secureContext, ...options })).toThrow(
        `${Object.keys(options)[0]} cannot change`,
      );
    },
  );
});

it.skipIf(!tls.setDefaultCACertificates)('new dialers follow tls.setDefaultCACertificates', async () => {
  const { target } = await serve(identity);
  const original = tls.getCACertificates('default');
  closeLater(() => [tls.setDefaultCACertificates(original), vi.unstubAllEnvs()]);
  await refusal(connect(target, {}));
  tls.setDefaultCACertificates([...original, ca]);
  expect(summary(await connect(target, {}))).toEqual(GOOD);
  tls.setDefaultCACertificates(original);
  await refusal(connect(target, {}));
  // The system's roots count until the program takes one of Node's away.
  const bundle = join(scratchFolder(), 'bundle.pem');
  writeFileSync(bundle, ca);
  vi.stubEnv('SSL_CERT_FILE', bundle);
  expect(summary(await connect(target, {}))).toEqual(GOOD);
  tls.setDefaultCACertificates([other.pem]);
  await refusal(connect(target, {}));
  expect(summary(await connect(target, { extraCa: ca }))).toEqual(GOOD);
});
