import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { Authority, type IssueOptions } from '@hawser/test-utils';
import { inspect, intermediateClosure, matchHostname, parseCertificates, verifyChain } from '@hawser/tls';
import { describe, expect, it } from 'vitest';
import { folder, hasOpenssl, openssl } from './files.js';
import { ca, dialer, GOOD, issue, issuing, root, serve, summary } from './scene.js';

const { cert, leaf } = await issue();
const PAST = { from: -99, to: -9 };

const newKey = () => generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });

async function problemsUnder(authority: IssueOptions, options: IssueOptions) {
  const issued = await (await root.intermediate('Narrow', authority)).issue(options);
  return summary(await verifyChain(issued.cert, { ca })).problems;
}

describe('verifyChain', () => {
  it('takes its trust as a dialer does', async () => {
    expect(summary(await verifyChain(cert, { ca, host: 'API.test.' }))).toEqual(GOOD);
    expect(summary(await verifyChain(parseCertificates(cert + ca), { extraCa: ca }))).toEqual(GOOD);
    const known = await verifyChain(leaf, { capath: folder({ ca }), intermediates: issuing.pem });
    expect(summary(known)).toEqual({ ...GOOD, warnings: ['transvalid'] });
    expect(summary(await verifyChain(cert + ca)).problems).toEqual(['untrusted-root']);
  });

  it('reports every problem, each with its certificate', async () => {
    const issued = await (await root.intermediate('Late', { from: 5 })).issue({
      names: ['b.test'],
      usage: 'client',
      ...PAST,
    });
    const { problems } = await verifyChain(issued.cert, { ca, host: 'api.test' });
    expect(problems.map(({ code, certificate }) => `${code} ${certificate.subject}`)).toEqual([
      'expired CN=b.test',
      'wrong-purpose CN=b.test',
      'not-yet-valid CN=Late',
      'hostname-mismatch CN=b.test',
    ]);
  });

  it('counts the first and the last second as valid', async () => {
    const issued = await issue({ from: 1 });
    const [own] = parseCertificates(issued.leaf);
    const [from, to] = [Number(own?.notBefore), Number(own?.notAfter)];
    const verdicts = [from - 1, from, to + 999, to + 1000].map(
      async (at) => (await verifyChain(issued.cert, { ca, at })).valid,
    );
    expect(await Promise.all(verdicts)).toEqual([false, true, true, false]);
  });

  it('checks the purpose that it is given', async () => {
    const client = await issue({ usage: 'client' });
    expect((await verifyChain(client.cert, { ca, purpose: 'client' })).valid).toBe(true);
    expect((await verifyChain(cert, { ca, purpose: 'client' })).valid).toBe(false);
    expect((await verifyChain(issuing.pem, { ca })).valid).toBe(true);
  });

  it('backtracks from expired, untrusted and namesake issuers, in any order', async () => {
    const old = await Authority.root('Old', PAST);
    const decoys = [
      await root.crossSign(issuing, PAST),
      await old.crossSign(issuing),
      await (await Authority.root('Unknown')).crossSign(issuing),
      (await root.intermediate('Issuing')).pem,
    ];
    for (let place = 0; place <= decoys.length; place++) {
      const { valid, chain } = await verifyChain([leaf, ...decoys.toSpliced(place, 0, issuing.pem)], {
        ca: old.pem + ca,
      });
      expect(valid).toBe(true);
      expect(chain).toEqual(parseCertificates(cert + ca));
    }
  });

  it('reaches an older root through a cross-signature', async () => {
    const older = await Authority.root('Older');
    const result = await verifyChain(cert + ca + (await older.crossSign(root)), { ca: older.pem });
    expect(summary(result)).toMatchObject({ valid: true, chain: [...GOOD.chain, 'Older'] });
  });

  it('finds a changed byte, and a certificate that was sent twice', async () => {
    const { der } = parseCertificates(leaf)[0] as { der: Buffer };
    der.write('apx', der.lastIndexOf('api.test'));
    expect(summary(await verifyChain([der, issuing.pem], { ca })).problems).toEqual(['bad-signature']);
    expect(summary(await verifyChain(cert + cert, { ca })).warnings).toEqual([
      'extra-certificate',
      'extra-certificate',
    ]);
  });

  it('gives up on a mesh of CAs that all certify each other', async () => {
    const mesh = await Promise.all(Array.from({ length: 6 }, (_, index) => Authority.root(`Mesh ${index}`)));
    const links = await Promise.all(
      mesh.flatMap((a) => mesh.filter((b) => a !== b).map((b) => a.crossSign(b))),
    );
    const issued = await (mesh[0] as Authority).issue({ names: ['api.test'] });
    const { valid, problems } = await verifyChain([issued.leaf, ...links], { ca });
    expect(valid).toBe(false);
    expect(problems.at(-1)?.message).toContain('given up');
  });

  it('bounds its work on name constraints', async () => {
    const names = Array.from({ length: 600 }, (_, index) => `h${index}.test`);
    expect(await problemsUnder({ permit: names }, { names })).toEqual(['unsupported']);
  });

  it.each<[IssueOptions, IssueOptions, boolean]>([
    [{ permit: ['corp.test'] }, { names: ['corp.test', '*.A.CORP.test', '10.0.0.1'] }, true],
    [{ permit: ['corp.test'] }, { names: ['a.corp.test', 'evilcorp.test'] }, false],
    [{ permit: ['.corp.test'] }, { names: ['corp.test'] }, false],
    [{ permit: ['corp.test'] }, { commonName: 'bank.test' }, false],
    [{ exclude: ['pay.corp.test'] }, { names: ['*.corp.test'] }, false],
    [{ exclude: ['pay.corp.test'] }, { names: ['pay.corp.test.'] }, false],
    [{ permit: ['10.0.0.0/255.0.0.0'] }, { names: ['10.9.8.7', 'a.test'] }, true],
    [{ permit: ['10.0.0.0/255.0.0.0'] }, { names: ['11.0.0.1'] }, false],
    [{ permit: ['10.0.0.0/255.0.0.0'] }, { names: ['::1'] }, false],
  ])('applies %j to %j', async (authority, options, valid) => {
    expect(await problemsUnder(authority, options)).toEqual(valid ? [] : ['constraint-violation']);
  });

  it('applies a path length, and refuses policy constraints and SHA-1', async () => {
    const deep = await (await (await root.intermediate('Last', { pathLength: 0 })).intermediate()).issue({});
    expect(summary(await verifyChain(deep.cert, { ca })).problems).toEqual(['constraint-violation']);
    expect(await problemsUnder({ critical: '2.5.29.36' }, {})).toEqual(['unsupported']);
    expect(await problemsUnder({ critical: '2.5.29.32' }, {})).toEqual([]);
    expect(await problemsUnder({ hash: 'SHA-1' }, {})).toEqual(['weak-key']);
  });

  it.skipIf(!hasOpenssl).each([
    ['rsa', ' -sigopt rsa_padding_mode:pss -sha384'],
    ['ed25519', ''],
    ['ed448', ''],
  ])('verifies %s%s (needs openssl)', async (algorithm, flags) => {
    const key = openssl(`genpkey -algorithm ${algorithm}`, {});
    const own = openssl('req -x509 -key key -subj /CN=Own', { key });
    const issued = openssl(`req -x509 -key key -subj /CN=api.test -CA own -CAkey key${flags}`, { key, own });
    expect(summary(await verifyChain(issued, { ca: own }))).toEqual({ ...GOOD, chain: ['api.test', 'Own'] });
  });

  describe.skipIf(!hasOpenssl)('agrees with a connection (needs openssl)', () => {
    const [key, rootKey] = [newKey(), newKey()];
    const CA = 'basicConstraints=CA:true';
    const SAN = 'subjectAltName=DNS:api.test';

    it.each([
      [CA, `${SAN}\nnsCertType=client`, 'api.test', ['wrong-purpose']],
      [CA, `${SAN}\nextendedKeyUsage=msSGC`, 'api.test', []],
      [CA, `${SAN}\nauthorityInfoAccess=DER:0500`, 'api.test', []],
      ['nsCertType=sslCA', SAN, 'api.test', []],
      ['basicConstraints=DER:31030101ff', SAN, 'api.test', ['other', 'constraint-violation']],
      [`${CA}\nnameConstraints=DER:3003020100`, SAN, 'api.test', ['other']],
      // OpenSSL itself lets these three through.
      [`${CA}\nnameConstraints=excluded;DNS:api.test`, `${SAN}.`, 'api.test', ['constraint-violation']],
      [
        `${CA}\nnameConstraints=excluded;DNS:x.api.test`,
        'subjectAltName=DNS:*.api.test',
        'x.api.test',
        ['constraint-violation'],
      ],
      [
        `${CA}\nnameConstraints=permitted;DNS:corp.test`,
        'subjectKeyIdentifier=hash',
        'wiki',
        ['constraint-violation'],
      ],
    ])('on %j above %j', async (above, below, host, problems) => {
      const own = openssl('x509 -new -key rootKey -subj /CN=Own -extfile above', { rootKey, above });
      const files = {
        publicKey: createPublicKey(key).export({ type: 'spki', format: 'pem' }),
        rootKey,
        own,
        below,
      };
      const cert = openssl(
        'x509 -new -force_pubkey publicKey -subj /CN=wiki -CA own -CAkey rootKey -extfile below',
        files,
      );
      expect(summary(await verifyChain(cert, { ca: own, host })).problems).toEqual(problems);
      const { target } = await serve({ key, cert });
      expect(summary(await inspect({ ...target, host }, { dialer, ca: own })).problems).toEqual(problems);
    });

    it.each([
      ['ec -pkeyopt ec_paramgen_curve:P-256 -pkeyopt ec_param_enc:explicit', '', false],
      ['rsa', ' -sigopt rsa_padding_mode:pss -sigopt rsa_mgf1_md:sha1', true],
    ])('or leaves %s%s to OpenSSL', async (algorithm, flags, valid) => {
      const rootKey = openssl(`genpkey -algorithm ${algorithm}`, {});
      const own = openssl('req -x509 -key rootKey -subj /CN=Own', { rootKey });
      const cert = openssl(`req -x509 -key key -subj /CN=api.test -CA own -CAkey rootKey${flags}`, {
        key,
        rootKey,
        own,
      });
      expect(summary(await verifyChain(cert, { ca: own })).problems).toEqual(['unsupported']);
      expect((await inspect((await serve({ key, cert })).target, { dialer, ca: own })).valid).toBe(valid);
    });
  });

  it.each([
    [[], {}],
    ['junk', {}],
    [cert, { at: 'today' }],
    [cert, { hostname: 'a' }],
    [cert, { ca: [] }],
    [cert, { purpose: 'x' }],
  ])('rejects bad arguments (%#)', (certificates, options) =>
    expect(verifyChain(certificates, options as object)).rejects.toThrow(TypeError),
  );
});

it('intermediateClosure returns the candidates that chain to the roots', async () => {
  const lower = await issuing.intermediate('Lower');
  const stranger = await Authority.root('Stranger');
  const expired = await root.intermediate('Expired', PAST);
  const others = [stranger, await stranger.intermediate(), expired, await expired.intermediate(), root];
  const found = intermediateClosure(ca, [
    lower.pem,
    ...others.map(({ pem }) => pem),
    leaf,
    issuing.pem,
    lower.pem,
  ]);
  expect(found.map(({ subject }) => subject)).toEqual(['CN=Lower', 'CN=Issuing']);
});

it.each<[IssueOptions, string[], string[]]>([
  [
    { names: ['Api.Test'] },
    ['api.test', 'API.TEST.'],
    ['x.api.test', 'api.tes', '', 'api.test:443', 'api.test\0'],
  ],
  [{ names: ['*.a.test'] }, ['x.a.test', 'bücher.a.test'], ['a.test', '.a.test', 'x.y.a.test', 'xa.test']],
  [
    { names: ['*.test', '*', 'x*.a.test', 'a.*.test', '*.*.test'] },
    [],
    ['a.test', 'a', 'xy.a.test', 'a.b.test'],
  ],
  [{ names: ['xn--bcher-kva.test'] }, ['bücher.test', 'BÜCHER.test'], ['bucher.test']],
  [
    { names: ['127.0.0.1', '::1'] },
    ['127.0.0.1', '[::1]', '0:0:0:0:0:0:0:1'],
    ['127.0.0.2', '::2', 'localhost'],
  ],
  [{ names: ['*.0.0.1', '127.0.0.1.'] }, [], ['127.0.0.1']],
  [{ names: ['api.test\0.evil.test', 'a.test, DNS:api.test'] }, [], ['api.test']],
  [{ commonName: 'api.test' }, ['api.test'], ['b.test']],
  [{ commonName: 'api.test', names: ['10.0.0.1'] }, [], ['api.test']],
  [{ commonName: '127.0.0.1' }, [], ['127.0.0.1']],
  [{ commonName: '\u212a.test' }, [], ['k.test']],
])('matchHostname: %j is for %j and not for %j', async (options, matching, others) => {
  const [certificate = ''] = parseCertificates((await issuing.issue(options)).leaf);
  expect([...matching, ...others].filter((host) => matchHostname(certificate, host))).toEqual(matching);
});
