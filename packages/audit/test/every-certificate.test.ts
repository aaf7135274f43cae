import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { createSecureContext, TLSSocket } from 'node:tls';
import { evidenceOf } from '@hawser/audit';
import { Authority, leakCheck, socksProxy, tcpServer, tlsServer } from '@hawser/test-utils';
import { X509CertificateGenerator } from '@peculiar/x509';
import { describe, expect, test } from 'vitest';
import { EXPIRED, gapsIn, issuer, names, one, root, saved } from './judging.js';

const [ecdsa, oldEcdsa, rsa, oldRsa] = await Promise.all(
  [{}, EXPIRED, { rsaBits: 2048 }, { rsaBits: 2048, ...EXPIRED }].map((each) =>
    issuer.issue({ names, ...each }),
  ),
);
const both = (...identities) => ({
  key: identities.map(({ key }) => key),
  cert: identities.map(({ cert }) => cert),
});

describe('a server with two certificates', () => {
  test.each(['TLSv1.2', 'TLSv1.3'] as const)('is judged by the worse, in %s', async (version) => {
    const versions = { minVersion: version, maxVersion: version };
    for (const pair of [both(ecdsa, oldRsa), both(oldEcdsa, rsa)]) {
      const server = await tlsServer({ ...pair, ...versions });
      const noLeaks = leakCheck();
      const result = await one(server.address);
      expect(result).toMatchObject({
        status: 'critical',
        problems: ['expired'],
        reasons: ['expired'],
        daysLeft: -2,
      });
      expect([result, ...result.others].map(({ chain }) => chain[0].key.type).sort()).toEqual(['EC', 'RSA']);
      expect([server.accepted, gapsIn(result)]).toEqual([2, ['revocation-unpublished']]);
      expect(evidenceOf(result)?.others[0].sent).toHaveLength(2);
      await noLeaks();
    }
    const single = await tlsServer({ ...rsa, ...versions });
    expect(await one(single.address)).toMatchObject({
      status: 'ok',
      others: [],
      notChecked: [{ code: 'revocation-unpublished' }],
    });
  });

  test.each(['TLSv1.2', 'TLSv1.3'] as const)(
    'that demands a client certificate has both judged, in %s',
    async (maxVersion) => {
      const { key, cert } = ecdsa;
      const { address } = await tlsServer({
        ...both(ecdsa, oldRsa),
        maxVersion,
        ca: root.pem,
        requestCert: true,
        rejectUnauthorized: true,
      });
      expect((await one(address, { tls: { key, cert } })).problems).toEqual(['expired']);
    },
  );

  test('has its RSA certificate judged beside one for an RSA-PSS key', async () => {
    const { publicKey, privateKey } = generateKeyPairSync('rsa-pss', { modulusLength: 2048 });
    const signingAlgorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
    const cert = await X509CertificateGenerator.create({
      subject: 'CN=good.test',
      issuer: 'CN=Stranger',
      publicKey: publicKey.export({ type: 'spki', format: 'der' }),
      signingKey: (await crypto.subtle.generateKey(signingAlgorithm, false, ['sign'])).privateKey,
      signingAlgorithm,
    });
    const pss = { key: privateKey.export({ type: 'pkcs8', format: 'pem' }), cert: cert.toString() };
    const result = await one((await tlsServer(both(oldRsa, pss))).address);
    expect([result.others.length, result.problems.includes('expired')]).toEqual([1, true]);
  });

  test('gets one handshake if it is rerouted, or the second is turned off, and its result says so', async () => {
    const [server, proxy] = [await tlsServer(both(ecdsa, oldRsa)), await socksProxy()];
    const routes = [{ proxy: proxy.url }, { connectTo: () => undefined }];
    for (const options of [...routes, { secondHandshake: false }]) {
      const result = await one(server.address, options);
      expect([result.status, gapsIn(result)]).toEqual([
        'ok',
        ['revocation-unpublished', 'other-certificates'],
      ]);
    }
    expect(server.accepted).toBe(3);
    for (const route of routes) {
      expect((await one(server.address, { ...route, secondHandshake: true })).problems).toEqual(['expired']);
    }
    expect(proxy.accepted).toBe(3);
  });

  test('is asked twice through STARTTLS, at the address that answered first', async () => {
    const secureContext = createSecureContext(both(ecdsa, oldRsa));
    const { port } = await tcpServer((socket) =>
      socket.once('data', () => {
        socket.write('S');
        new TLSSocket(socket, { isServer: true, secureContext }).on('error', () => {}).resume();
      }),
    );
    const addresses = ['127.0.0.1', '127.0.0.2'];
    const dns = { lookup: async () => [{ address: addresses.shift() as string, family: 4 as const }] };
    expect((await one(`postgres://good.test:${port}`, { dns, family: 4 })).problems).toEqual(['expired']);
  });

  test('that drops the second connection is not said to have only one', async () => {
    const secureContext = createSecureContext(ecdsa);
    const server = await tcpServer((socket) =>
      server.accepted > 1
        ? socket.destroy()
        : new TLSSocket(socket, { isServer: true, secureContext }).on('error', () => {}),
    );
    const result = await one(server.address);
    expect([result.status, gapsIn(result)]).toEqual(['ok', ['revocation-unpublished', 'other-certificates']]);
  });
});

describe('a file', () => {
  test('is judged by every certificate in it', async () => {
    const stranger = await Authority.root('Stranger');
    const lapsedTwin = await root.crossSign(issuer, EXPIRED);
    const cases = [
      [oldRsa.leaf, 'critical', ['expired']],
      [lapsedTwin, 'critical', ['expired']],
      [(await Authority.root('Old', EXPIRED)).pem, 'critical', ['expired']],
      [(await stranger.issue({ names })).leaf, 'critical', ['incomplete-chain']],
      [(await issuer.issue({ names: ['other.test'], to: 10.5 })).leaf, 'warning', []],
      [(await issuer.issue({ usage: 'client' })).leaf, 'ok', []],
      [stranger.pem, 'ok', []],
      [await stranger.crossSign(root), 'ok', []],
    ] as const;
    for (const [extra, status, problems] of cases) {
      const result = await one(saved(ecdsa.cert + extra), { tls: { servername: 'good.test' } });
      expect(result).toMatchObject({ status, problems, others: [{ problems }] });
    }
    const alone = await one(saved(ecdsa.cert + root.pem));
    expect([alone.others, gapsIn(alone)]).toEqual([[], ['revocation-unpublished', 'hostname']]);
  });

  test('says whether a key is its own', async () => {
    const path = saved(ecdsa.cert);
    const own = createPrivateKey(ecdsa.key);
    const locked = own.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'pw' });
    const keys = [
      { key: own },
      { key: own.export({ type: 'sec1', format: 'der' }) },
      { key: locked, passphrase: 'pw' },
    ];
    for (const options of keys)
      expect(await one(path, options)).toMatchObject({ status: 'ok', keyMatches: true });
    for (const { key } of [rsa, oldEcdsa]) {
      const result = await one(path, { key, tls: { verify: false } });
      expect(result).toMatchObject({ status: 'critical', keyMatches: false, reasons: ['key-mismatch'] });
    }
    expect((await one(saved(ecdsa.cert + rsa.leaf), { key: rsa.key })).findings[0].message).toMatch(
      /elsewhere/,
    );
    expect((await one(path)).keyMatches).toBeNull();
    expect(gapsIn(await one((await tlsServer(ecdsa)).address, { key: own }))).toContain('key');
    await expect(one(path, { key: locked })).rejects.toThrow(/key is encrypted/);
    await expect(one(path, { key: ecdsa.cert })).rejects.toThrow(/No private key/);
  });

  test('that is due has a code, on the certificate that is due', async () => {
    const short = await root.intermediate('Short', { to: 10.5 });
    const path = saved((await short.issue({ names })).cert);
    const result = await one(path);
    expect(result).toMatchObject({
      status: 'warning',
      reasons: ['expires-soon'],
      problems: [],
      warnings: [],
    });
    expect(result.findings).toEqual([
      {
        code: 'expires-soon',
        sha256: result.chain[1].sha256,
        message: expect.stringMatching(/^"Short" .* 20 days/),
      },
    ]);
    expect(await one(path, { critical: 11 })).toMatchObject({
      status: 'critical',
      reasons: ['expires-soon'],
    });
    expect(await one(path, { warn: 10 })).toMatchObject({ status: 'ok', reasons: [], findings: [] });
  });
});
