import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { createDialer } from '@hawser/connect';
import { createResolver } from '@hawser/dns';
import { Authority, closeLater, failure, type IssueOptions, selfSigned } from '@hawser/test-utils';
import { CertificateError, inspect, type ProblemCode, type TlsInfo, type WarningCode } from '@hawser/tls';
import { AuthorityInfoAccessExtension } from '@peculiar/x509';
import { afterAll, describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { type Site, startNginx, startStunnel } from '../servers/index.js';
import { ocspResponse, revocationList } from './revocation.js';
import {
  bareHawser,
  expectBody,
  expectOutput,
  fleet,
  hawser,
  logged,
  nameserver,
  network,
  opener,
  origins,
  proxies,
  saved,
} from './scene.js';

const root = await Authority.root('Sites Root');
const issuer = await root.intermediate('Sites Issuer');
const subIssuer = await issuer.intermediate('Sites Sub-Issuer');
const stranger = await Authority.root('Unknown Root');

const hostOf = (site: string): string => `${site}.tls.lab.test`;
const issue = (site: string, options: IssueOptions = {}, by = issuer) =>
  by.issue({ names: [hostOf(site)], ...options });

// The shared nginx publishes the intermediate that one site leaves out.
writeFileSync(`${fleet.nginx.folder}/www/issuer.cer`, new X509Certificate(issuer.pem).raw);
const aia = new AuthorityInfoAccessExtension({ caIssuers: `${origins.http}/issuer.cer` });

const untrusted = await issue('untrusted', {}, stranger);
const incomplete = await issue('incomplete', { extensions: [aia] });
const misordered = await issue('misordered', {}, subIssuer);
const extra = await issue('extra');
const revoked = await issue('revoked');
const stapled = await issue('stapled');
const client = await issuer.issue({ commonName: 'alice', usage: 'client' });

const sites: Record<string, Site> = {
  good: await issue('good'),
  expired: await issue('expired', { from: -60, to: -29.5 }),
  future: await issue('future', { from: 30, to: 60.5 }),
  self: await selfSigned({ names: [hostOf('self')] }),
  untrusted: { ...untrusted, cert: untrusted.leaf + stranger.pem },
  wrong: await issue('another'),
  incomplete: { ...incomplete, cert: incomplete.leaf },
  misordered: { ...misordered, cert: misordered.leaf + issuer.pem + subIssuer.pem },
  extra: { ...extra, cert: extra.cert + stranger.pem },
  revoked: { ...revoked, staple: ocspResponse(issuer, revoked, 'revoked') },
  soon: await issue('soon', { to: 12.5 }),
  imminent: await issue('imminent', { to: 3.5 }),
  stapled: { ...stapled, staple: ocspResponse(issuer, stapled, 'good') },
  mutual: { ...(await issue('mutual')), clientCa: root.pem },
};
const crl = [
  revocationList(issuer, [revoked]),
  ...[root, subIssuer, stranger].map((each) => revocationList(each)),
].join('');

const nginx = await startNginx({
  files: { 'medium.bin': FILES['medium.bin'] },
  sites: Object.fromEntries(Object.entries(sites).map(([name, site]) => [hostOf(name), site])),
});
afterAll(nginx.stop);

const port = nginx.ports.https;
const urlOf = (site: string): string => `https://${hostOf(site)}:${port}/medium.bin`;
const ca = root.pem;

const codesOf = ({ problems, warnings }: TlsInfo) => ({
  problems: problems.map(({ code }) => code),
  warnings: warnings.map(({ code }) => code),
});

const CASES: [
  site: string,
  problems: ProblemCode[],
  warnings: WarningCode[],
  daysLeft: number,
  status: string,
][] = [
  ['good', [], [], 90, 'ok'],
  ['expired', ['expired'], [], -30, 'critical'],
  ['future', ['not-yet-valid'], [], 60, 'critical'],
  ['self', ['self-signed'], [], 90, 'critical'],
  ['untrusted', ['untrusted-root'], [], 90, 'critical'],
  ['wrong', ['hostname-mismatch'], [], 90, 'critical'],
  ['incomplete', ['incomplete-chain'], [], 90, 'critical'],
  ['misordered', [], ['misordered-chain'], 90, 'ok'],
  ['extra', [], ['extra-certificate'], 90, 'ok'],
  ['revoked', ['revoked'], [], 90, 'critical'],
  ['soon', [], [], 12, 'warning'],
  ['imminent', [], [], 3, 'critical'],
];

describe.each(CASES)('the site "%s"', (site, problems, warnings, daysLeft) => {
  test.each(['TLSv1.2', 'TLSv1.3'] as const)('is explained by inspect over %s', async (maxVersion) => {
    const resolver = createResolver(network.dns);
    closeLater(() => resolver.close());
    const options = { dialer: createDialer({ resolver }), ca, crl, maxVersion, timeout: 10_000 };
    const info = await inspect({ host: hostOf(site), port }, options);
    expect(codesOf(info)).toEqual({ problems, warnings });
    expect(info).toMatchObject({ valid: problems.length === 0, protocol: maxVersion });
    expect(info.chain[0]?.daysLeft).toBe(daysLeft);
    expect(info.sent.map(({ pem }) => pem.trim()).join('\n')).toBe(sites[site]?.cert.trim());
  });

  if (problems.length === 0) {
    test('is fetched', async () => {
      const response = await expectBody(opener({ tls: { ca, crl } }).open(urlOf(site)), 'medium.bin');
      expect(response.tls?.chain.at(-1)?.pem.trim()).toBe(ca.trim());
    });
  } else {
    test('is refused before any request, with the evidence on the error', async () => {
      const { error } = await failure(() => opener({ tls: { ca, crl } }).open(`${urlOf(site)}?${site}`));
      expect(error).toBeInstanceOf(CertificateError);
      expect(codesOf((error as CertificateError).tls)).toEqual({ problems, warnings });
      expect(logged(nginx, 'access.log', `?${site}`)).toEqual([]);
    });
  }
});

describe('hawser cert', () => {
  const cert = (...args: string[]) =>
    bareHawser('cert', '--json', '--dns-servers', nameserver, '--cacert', saved(ca), ...args);

  test('gives each site its status and codes', async () => {
    const targets = CASES.map(([site]) => `${hostOf(site)}:${port}`);
    const { code, stdout } = await cert('--crlfile', saved(crl), ...targets);
    const lines = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines).toHaveLength(CASES.length);
    expect(targets.map((target) => lines.find((line) => line.target === target))).toMatchObject(
      CASES.map(([, problems, warnings, daysLeft, status]) => ({ problems, warnings, daysLeft, status })),
    );
    expect(code).toBe(2);
  });

  test.each([
    ['good', 0],
    ['soon', 1],
  ])('for "%s" alone it exits with %i', async (site, code) => {
    const result = await cert(`${hostOf(site)}:${port}`);
    expect(JSON.parse(result.stdout)).toMatchObject({ problems: [] });
    expect(result.code).toBe(code);
  });
});

test.each([
  ['directly', false as const],
  ['through dante', proxies.dante()],
  ['through squid', proxies.squid],
])('aia completes the chain %s', async (_, proxy) => {
  const fetching = opener({ proxy, tls: { ca, aia: true } });
  const { tls } = await expectBody(fetching.open(urlOf('incomplete')), 'medium.bin');
  expect(codesOf(tls as TlsInfo)).toEqual({ problems: [], warnings: ['transvalid'] });
  expect([tls?.sent.length, tls?.chain.length]).toEqual([1, 3]);
});

test('a resumed session still has its chain', async () => {
  const closing = opener({ tls: { ca }, headers: { Connection: 'close' } });
  const first = await expectBody(closing.open(urlOf('good')), 'medium.bin');
  const second = await expectBody(closing.open(urlOf('good')), 'medium.bin');
  expect([first, second].map(({ headers }) => headers.get('x-resumed'))).toEqual(['.', 'r']);
  expect(second.tls?.resumed).toBe(true);
  expect(second.tls?.chain.map(({ pem }) => pem.trim()).join('\n')).toBe(`${sites.good?.cert}${ca}`.trim());
});

describe.each(['TLSv1.2', 'TLSv1.3'] as const)('over %s', (maxVersion) => {
  const open = (site: string) => opener({ tls: { ca, ocsp: true, maxVersion } }).open(urlOf(site));

  test('a good stapled OCSP response is accepted', async () => {
    await expectBody(open('stapled'), 'medium.bin');
  });

  test.each([
    ['revoked', 'revoked'],
    ['good', 'revocation-unknown'],
  ])('with ocsp, the site "%s" is refused as %s', async (site, code) => {
    await expect(open(site)).rejects.toMatchObject({ tls: { problems: [{ code }] } });
  });

  test('nginx lets in a client with a certificate, and no other', async () => {
    const anonymous = opener({ tls: { ca, maxVersion } });
    const tls = { ca, maxVersion, cert: client.cert, key: client.key };
    const response = await expectBody(anonymous.open(urlOf('mutual'), { tls }), 'medium.bin');
    expect(response.headers.get('x-certificate')).toBe('CN=alice');
    await expect(anonymous.open(urlOf('mutual'))).rejects.toMatchObject({ status: 400 });
  });

  test("stunnel's alert to a client with no certificate is a failure of TLS", async () => {
    const stunnel = await startStunnel({
      identity: await issue('good'),
      backend: nginx.ports.http,
      clientCa: ca,
    });
    closeLater(stunnel.stop);
    const url = `https://${hostOf('good')}:${stunnel.ports.tls}/medium.bin`;
    await expect(opener({ tls: { ca, maxVersion } }).open(url)).rejects.toMatchObject({ phase: 'tls' });
    const tls = { ca, maxVersion, cert: client.cert, key: client.key };
    await expectBody(opener({ tls }).open(url), 'medium.bin');
  });
});

describe('the command', () => {
  test.each([
    ['mutual', () => ['-f', '-E', saved(client.cert), '--key', saved(client.key)]],
    ['incomplete', () => ['--aia']],
    ['stapled', () => ['--cert-status']],
  ])('fetches "%s" with its flag', async (site, flags) => {
    expectOutput(await hawser('--cacert', saved(ca), ...flags(), urlOf(site)), 'medium.bin');
  });

  test.each([
    [60, () => ['--crlfile', saved(crl)]],
    [91, () => ['--cert-status']],
  ])("refuses a revoked certificate with curl's %i", async (code, flags) => {
    const result = await hawser('--cacert', saved(ca), ...flags(), urlOf('revoked'));
    expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringContaining('revoked') });
  });
});
