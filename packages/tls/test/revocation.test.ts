import tls from 'node:tls';
import { Authority, der, failure, leakCheck, listen } from '@hawser/test-utils';
import { inspect, parseCertificates, type TlsOptions, tlsDialer, tlsInfo, verifyChain } from '@hawser/tls';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { damage } from './damage.js';
import { hasOpenssl, openssl } from './files.js';
import { ca, derOf, dialer, echo, GOOD, issue, issuing, refusal, root, serve, summary } from './scene.js';

const identity = await issue();
const { leaf } = identity;
const namesake = await Authority.root('Issuing');
const rootList = await root.crl();
const clean = await issuing.crl({ revoke: [(await issue()).leaf] });

describe('CRLs', () => {
  it('accept a chain that none names, from a bundle or from DER', async () => {
    const { target } = await serve(identity);
    for (const crl of [rootList + clean, [derOf(rootList), derOf(clean)]]) {
      expect(summary(tlsInfo(await echo(await tlsDialer({ dialer, ca, crl })(target))))).toEqual(GOOD);
    }
  });

  it.each([
    [
      'CERT_REVOKED',
      /"api.test" was revoked/,
      async () => [rootList, clean, await issuing.crl({ revoke: [leaf] })],
    ],
    ['CERT_REVOKED', /"Issuing" was revoked/, async () => [await root.crl({ revoke: [issuing.pem] }), clean]],
    ['UNABLE_TO_GET_CRL', /"Root" was not given/, async () => [clean]],
    ['UNABLE_TO_GET_CRL', /expired on/, async () => [rootList, await issuing.crl({ from: -9, to: -1 })]],
    ['UNABLE_TO_GET_CRL', /not valid until/, async () => [rootList, await issuing.crl({ from: 1 })]],
    ['UNABLE_TO_GET_CRL', /bad signature/, async () => [rootList, await namesake.crl()]],
  ])('refuse with %s: %s', async (code, message, lists) => {
    const { target } = await serve(identity);
    const noLeaks = leakCheck();
    const crl = await lists();
    const error = await refusal(tlsDialer({ dialer, ca, crl })(target));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect((await verifyChain(identity.cert, { ca: [ca, issuing.pem], crl })).problems).toEqual(
      error.tls.problems,
    );
    await noLeaks();
  });

  it('are not escaped through a forged twin of a revoked CA, which OpenSSL passes over', async () => {
    const revoked = await root.intermediate('Spaced  CA');
    const issued = await revoked.issue({ names: ['api.test'] });
    const twin = derOf(await root.crossSign(revoked))
      .toString('latin1')
      // An unknown signature algorithm, and a no-break space, which OpenSSL does not take for spaces.
      .replaceAll('\x3d\x04\x03\x02', '\x3d\x04\x03\x09')
      .replace('\x13\x0aSpaced  CA', '\x0c\x0aSpaced\xc2\xa0CA');
    const cert = issued.leaf + parseCertificates(Buffer.from(twin, 'latin1'))[0]?.pem + revoked.pem;
    const { target } = await serve({ key: issued.key, cert, ciphers: 'DEFAULT:@SECLEVEL=0' });
    const crl = [await root.crl({ revoke: [revoked.pem] }), await revoked.crl()];
    expect((await refusal(tlsDialer({ dialer, ca, crl })(target))).code).toBe('CERT_REVOKED');
  });

  it.each([[''], [[]], [ca], [derOf(ca)], [derOf(clean).subarray(0, 100)]])('must be CRLs (%#)', (crl) => {
    expect(() => tlsDialer({ crl })).toThrow(
      expect.objectContaining({ name: 'TypeError', code: 'ERR_TLS_BAD_CRL' }),
    );
  });

  it.skipIf(!hasOpenssl).each([
    ['fullname = URI:http://crl.test/1', []],
    ['fullname = URI:http://crl.test/2', ['revocation-unknown']],
    ['onlyuser = TRUE', []],
    ['onlyCA = TRUE', ['revocation-unknown']],
    ['indirectCRL = TRUE', ['revocation-unknown']],
    ['onlysomereasons = keyCompromise', ['revocation-unknown']],
  ])('count only within their scope: %s (needs openssl)', async (scope, problems) => {
    const key = openssl('genpkey -algorithm ed25519', {});
    const own = openssl('req -x509 -key key -subj /CN=Own', { key });
    const request = openssl('req -new -key key -subj /CN=api.test', { key });
    const extensions = 'crlDistributionPoints = URI:http://crl.test/1';
    const issued = openssl('x509 -req -in request -CA own -CAkey key -extfile extensions', {
      request,
      own,
      key,
      extensions,
    });
    const config = `[ca]\ndefault_ca=d\n[d]\ndatabase=index\ndefault_md=default\n[e]\nissuingDistributionPoint=critical,@s\n[s]\n${scope}`;
    const crl = openssl('ca -gencrl -config config -cert own -keyfile key -crldays 1 -crlexts e', {
      config,
      own,
      key,
      index: '',
    });
    expect(summary(await verifyChain(issued, { ca: own, crl })).problems).toEqual(problems);
  });
});

// From 3.6, OpenSSL's server does not send a response whose serial number is not its certificate's.
const WITHHOLDS_STRAY_STAPLES = process.versions.openssl.localeCompare('3.6', 'en', { numeric: true }) >= 0;

describe.each(['TLSv1.2', 'TLSv1.3'] as const)('stapled OCSP over %s', (maxVersion) => {
  async function stapling(staple: Buffer | undefined) {
    const server = tls.createServer({ ...identity, maxVersion }, (socket) =>
      socket.on('error', () => {}).pipe(socket),
    );
    server.on('OCSPRequest', (_leaf, _issuer, reply) => reply(null, staple as Buffer));
    return { host: 'api.test', port: (await listen(server)).port };
  }
  const options: TlsOptions & { dialer: typeof dialer } = { dialer, ca, ocsp: true };
  const by = async (authority: Authority, settings: object) =>
    issuing.staple(leaf, { responder: await authority.issue(settings) });

  it('accepts a good response from the CA or its responder, every time', async () => {
    for (const staple of [issuing.staple(leaf), await by(issuing, { usage: 'ocsp' })]) {
      const target = await stapling(staple);
      const dial = tlsDialer(options);
      for (let count = 0; count < 2; count++)
        expect(summary(tlsInfo(await echo(await dial(target))))).toEqual(GOOD);
      expect(summary(await inspect(target, options))).toEqual(GOOD);
    }
  });

  const misdirected = async () =>
    namesake.staple(leaf, { responder: await issuing.issue({ usage: 'ocsp' }) });

  it.each([
    ['was revoked', () => issuing.staple(leaf, { status: 'revoked' })],
    ['is missing', () => undefined],
    ['does not know it', () => issuing.staple(leaf, { status: 'unknown' })],
    ['expired on', () => issuing.staple(leaf, { from: -9, to: -1 })],
    ['is not valid until', () => issuing.staple(leaf, { from: 0.5 })],
    [
      WITHHOLDS_STRAY_STAPLES ? 'is missing' : 'another certificate',
      async () => issuing.staple((await issue()).leaf),
    ],
    ['another certificate', misdirected],
    ['is not signed', () => issuing.staple(leaf, { responder: identity })],
    ['is not signed', () => by(namesake, { usage: 'ocsp' })],
    ['is not signed', () => by(issuing, { usage: 'ocsp', from: -9, to: -1 })],
    ["responder's error 3", () => der(0x30, der(0x0a, Buffer.of(3)))],
  ])('refuses, even without verification: %s', async (message, make) => {
    const target = await stapling(await make());
    const noLeaks = leakCheck();
    const error = await refusal(tlsDialer({ ...options, verify: false })(target));
    expect(error).toMatchObject({ code: 'ERR_TLS_CERT_STATUS', message: expect.stringContaining(message) });
    expect(summary(error.tls).problems).toEqual([
      message === 'was revoked' ? 'revoked' : 'revocation-unknown',
    ]);
    await noLeaks();
  });
});

it.skipIf(!hasOpenssl)("accepts the response of OpenSSL's own responder (needs openssl)", async () => {
  const responder = await issuing.issue({ usage: 'ocsp' });
  const serial = String(openssl('x509 -in leaf -noout -serial', { leaf })).trim().slice('serial='.length);
  const files = {
    leaf,
    issuer: issuing.pem,
    signer: responder.leaf,
    key: responder.key,
    index: `V\t491231000000Z\t\t${serial}\tunknown\t/CN=api.test\n`,
  };
  const staple = openssl(
    'ocsp -index index -CA issuer -rsigner signer -rkey key -resp_key_id -issuer issuer -sha256 -cert leaf -noverify -out text -respout -',
    files,
  );
  const server = tls.createServer(identity).on('OCSPRequest', (_leaf, _issuer, reply) => reply(null, staple));
  const { port } = await listen(server);
  expect(summary(await inspect({ host: 'api.test', port }, { dialer, ca, ocsp: true }))).toEqual(GOOD);
});

it('takes no word on a leaf from a CA that did not sign it', async () => {
  const impostor = await Authority.root('Issuing', {
    extensions: issuing.signer.certificate.getExtensions('2.5.29.14'),
  });
  const server = tls.createServer({ key: identity.key, cert: leaf + impostor.pem });
  server.on('OCSPRequest', (_leaf, _issuer, reply) => reply(null, impostor.staple(leaf)));
  const target = { host: 'api.test', port: (await listen(server)).port };
  const error = await refusal(tlsDialer({ dialer, ca, ocsp: true, verify: false })(target));
  expect(error.code).toBe('ERR_TLS_CERT_STATUS');
});

it('never reads a damaged response that says "revoked" as good', async () => {
  const revoked = issuing.staple(leaf, {
    status: 'revoked',
    responder: await issuing.issue({ usage: 'ocsp' }),
  });
  let staple = revoked;
  const server = tls.createServer(identity).on('OCSPRequest', (_leaf, _issuer, reply) => reply(null, staple));
  const target = { host: 'api.test', port: (await listen(server)).port };
  await fc.assert(
    fc.asyncProperty(damage(revoked), async (damaged) => {
      staple = damaged;
      // Later versions of OpenSSL parse it too, and may end the handshake.
      const { error } = await failure(() => tlsDialer({ dialer, ca, ocsp: true })(target));
      expect(error).toMatchObject({
        code: expect.stringMatching(/^ERR_TLS_CERT_STATUS$|^ERR_SSL_/),
        phase: 'tls',
      });
    }),
    { seed: 6960, numRuns: 60 },
  );
});
