import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import tls from 'node:tls';
import { Authority, closeLater, leakCheck, selfSigned } from '@hawser/test-utils';
import { parseCertificates, type TlsOptions, tlsDialer, tlsInfo, verifyChain } from '@hawser/tls';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { folder, hasOpenssl, openssl } from './files.js';
import { ca, derOf, dialer, echo, GOOD, issue, issuing, refusal, root, serve, summary } from './scene.js';

afterEach(() => vi.unstubAllEnvs());

const other = await Authority.root('Other');
const identity = await issue();

async function connect(options: TlsOptions, server: tls.TlsOptions = identity) {
  const { target } = await serve(server);
  return summary(tlsInfo(await echo(await tlsDialer({ dialer, ...options })(target))));
}

describe('the default roots', () => {
  it("are Node's, and not a private CA's", async () => {
    await refusal(connect({}));
    for (const pem of tls.rootCertificates) {
      expect(summary(await verifyChain(pem)).problems).not.toContain('self-signed');
    }
  });

  it.each(['SSL_CERT_FILE', 'SSL_CERT_DIR', 'NODE_EXTRA_CA_CERTS'])(
    'include %s, also with extraCa, crl or pfx',
    async (name) => {
      const path = folder({ 'corp.crt': ca });
      vi.stubEnv(
        name,
        name === 'SSL_CERT_DIR' ? join(path, 'absent') + delimiter + path : join(path, 'corp.crt'),
      );
      expect(await connect({})).toEqual(GOOD);
      expect(await connect({ crl: [await root.crl(), await issuing.crl()] })).toEqual(GOOD);
      expect(await connect({ extraCa: other.pem })).toEqual(GOOD);
      await refusal(connect({ ca: other.pem }));
      if (!hasOpenssl) return;
      const { key, cert } = await other.issue({ usage: 'client' });
      expect(
        await connect({ pfx: openssl('pkcs12 -export -in both -passout pass:', { both: key + cert }) }),
      ).toEqual(GOOD);
    },
  );

  it('are read from files in any form, and a damaged one spoils no other', async () => {
    const damaged = other.pem.replace(/\n.{20}/, '\nMIIB');
    for (const file of [
      derOf(ca),
      Buffer.from(`\ufeff${ca}`, 'utf16le'),
      damaged + ca.replaceAll('\n', '\r\n'),
      damaged + ca,
    ]) {
      vi.stubEnv('SSL_CERT_FILE', join(folder({ file }), 'file'));
      expect(await connect({})).toEqual(GOOD);
    }
  });

  it("include the system's bundle", async () => {
    const fs = process.getBuiltinModule('node:fs');
    const standIn = join(folder({ bundle: ca }), 'bundle');
    for (const call of ['existsSync', 'statSync', 'readFileSync'] as const) {
      const real = fs[call] as (...given: unknown[]) => never;
      const spy = vi
        .spyOn(fs, call)
        .mockImplementation((path: unknown, ...rest: unknown[]) =>
          real(path === '/etc/ssl/certs/ca-certificates.crt' ? standIn : path, ...rest),
        );
      closeLater(() => spy.mockRestore());
    }
    vi.stubEnv('SSL_CERT_FILE', `${standIn}-absent`);
    expect(await connect({})).toEqual(GOOD);
  });
});

describe('private roots', () => {
  it('come from ca, extraCa and capath, as PEM or DER', async () => {
    expect(await connect({ ca: derOf(ca) })).toEqual(GOOD);
    expect(await connect({ ca: other.pem, extraCa: [Buffer.from(`\ufeff${ca}`, 'utf16le')] })).toEqual(GOOD);
    const capath = folder({ README: 'Our roots', '0a1b2c3d.0': other.pem });
    await refusal(connect({ ca: other.pem, capath }));
    writeFileSync(join(capath, 'Corp Root.cer'), derOf(ca));
    expect(await connect({ ca: other.pem, capath })).toEqual(GOOD);
  });

  it('may be an intermediate or the certificate itself, as in curl', async () => {
    expect(await connect({ ca: issuing.pem })).toEqual({ ...GOOD, chain: ['api.test', 'Issuing'] });
    expect(await connect({ ca: issuing.pem + ca })).toEqual(GOOD);
    const own = await selfSigned({ names: ['api.test'] });
    expect(await connect({ ca: own.cert }, own)).toEqual({ ...GOOD, chain: ['api.test'] });
  });

  it('are not spoilt by an expired root above them', async () => {
    const old = await Authority.root('Old', { from: -99, to: -9 });
    expect(await connect({ ca: old.pem + (await old.crossSign(root)) })).toEqual(GOOD);
  });

  it('are held to the same key sizes, though the server does not send them', async () => {
    const weak = await Authority.root('Weak', { rsaBits: 1536 });
    const error = await refusal(connect({ ca: weak.pem }, await weak.issue({ names: ['api.test'] })));
    expect(summary(error.tls).problems).toEqual(['weak-key']);
  });

  it('give the chain as verified, and not through an expired cross-signature', async () => {
    const old = await Authority.root('Old', { from: -99, to: -9 });
    const cert = identity.cert + (await old.crossSign(root, { from: -99, to: -9 }));
    expect(await connect({ ca: old.pem + ca }, { key: identity.key, cert })).toEqual(GOOD);
  });

  it.each([
    [''],
    [[]],
    [Buffer.alloc(0)],
    ['/etc/corp.pem'],
    [identity.key],
    [ca + ca.slice(0, 200)],
    [[ca, 'x']],
  ])('never fall back on the defaults when ca is unusable (%#)', (bad) => {
    expect(() => tlsDialer({ ca: bad })).toThrow(
      expect.objectContaining({ name: 'TypeError', code: 'ERR_TLS_BAD_CA' }),
    );
  });

  it('must be in a capath that is given', () => {
    expect(() => tlsDialer({ capath: folder() })).toThrow(/holds no certificate/);
    expect(() => tlsDialer({ capath: join(folder(), 'absent') })).toThrow(/cannot be read \(ENOENT\)/);
  });

  it.skipIf(!hasOpenssl)('leave out one that its file marks as distrusted (needs openssl)', async () => {
    const marked = (flag: string): Buffer => openssl(`x509 -in root ${flag} serverAuth`, { root: ca });
    expect(await connect({ ca: marked('-addtrust') })).toEqual(GOOD);
    await refusal(connect({ ca: other.pem + marked('-addreject') }));
  });

  it('share one context, made on first use', async () => {
    const { target } = await serve(identity);
    const noLeaks = leakCheck();
    const made = vi.spyOn(tls, 'createSecureContext');
    closeLater(() => made.mockRestore());
    const bundle = ca + (await Authority.root('Unique')).pem;
    const dialers = [
      tlsDialer({ dialer, ca: bundle }),
      tlsDialer({ dialer, ca: Buffer.from(bundle), alpn: [] }),
    ];
    expect(made).toHaveBeenCalledTimes(0);
    for (const dial of dialers) await echo(await dial(target));
    expect(made).toHaveBeenCalledTimes(1);
    await noLeaks();
  });
});

describe('known intermediates', () => {
  const alone = { key: identity.key, cert: identity.leaf };

  it('complete a chain, with a warning', async () => {
    expect(await connect({ ca, intermediates: issuing.pem }, alone)).toEqual({
      ...GOOD,
      warnings: ['transvalid'],
    });
  });

  it('never become anchors', async () => {
    const error = await refusal(connect({ ca: other.pem, intermediates: [issuing.pem, ca] }, alone));
    expect(summary(error.tls).problems).toEqual(['untrusted-root']);
  });

  it('do not spoil a good chain by leading elsewhere', async () => {
    expect(await connect({ ca, intermediates: await other.crossSign(issuing) })).toEqual(GOOD);
  });
});

describe('pins', () => {
  const pinOf = (pem: string): string => parseCertificates(pem)[0]?.pin as string;
  const { publicKey } = new (process.getBuiltinModule('node:crypto').X509Certificate)(identity.leaf);

  it('accept the key as a hash, a public key or a certificate', async () => {
    const forms = [
      `${pinOf(ca)};${pinOf(identity.leaf)}`,
      [pinOf(identity.leaf)],
      publicKey.export({ type: 'spki', format: 'pem' }),
      publicKey.export({ type: 'spki', format: 'der' }),
      identity.leaf,
    ];
    for (const pins of forms) expect(await connect({ ca, pins })).toEqual(GOOD);
  });

  it('hold without verification, and are not met by a certificate that is merely sent', async () => {
    const impostor = await selfSigned({ names: ['api.test'] });
    const server = { key: impostor.key, cert: impostor.cert + identity.leaf };
    const error = await refusal(connect({ ca, verify: false, pins: pinOf(identity.leaf) }, server));
    expect(error.code).toBe('ERR_TLS_PIN_MISMATCH');
    expect(error.message).toContain(`refused. The public key of "api.test" is ${pinOf(impostor.cert)}`);
  });

  it.each([[''], [[]], ['sha256//short'], ['sha1//AAAA'], [identity.key]])(
    'refuse what is no pin (%#)',
    (pins) => {
      expect(() => tlsDialer({ pins })).toThrow(expect.objectContaining({ code: 'ERR_TLS_BAD_PIN' }));
    },
  );
});
