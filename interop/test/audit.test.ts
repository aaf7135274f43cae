import { type AuditOptions, audit } from '@hawser/audit';
import { Authority, httpServer } from '@hawser/test-utils';
import { AuthorityInfoAccessExtension, CRLDistributionPointsExtension } from '@peculiar/x509';
import { expect, onTestFinished, test } from 'vitest';
import { type Site, startNginx } from '../servers/index.js';
import { ocspAnswer, revocationList } from './revocation.js';

const root = await Authority.root();
const names = ['*.audit.test'];
const dns = { lookup: async () => [{ address: '127.0.0.1', family: 4 as const }] };

/** The result for each of nginx's sites, by the first label of its name. */
async function judge(sites: Record<string, Site>, options: AuditOptions = {}) {
  const named = Object.entries(sites).map(([label, site]) => [`${label}.audit.test`, site] as const);
  const nginx = await startNginx({ files: {}, sites: Object.fromEntries(named) });
  onTestFinished(nginx.stop);
  const targets = named.map(([name]) => `${name}:${nginx.ports.https}`);
  const results = {};
  for await (const result of audit(targets, { dns, proxy: false, tls: { ca: root.pem }, ...options })) {
    results[result.target.split('.')[0]] = result;
  }
  return results;
}

const lapsed = { from: -9, to: -1.5 };
const [ecdsa, oldEcdsa, rsa, oldRsa] = await Promise.all(
  [{}, lapsed, { rsaBits: 2048 }, { rsaBits: 2048, ...lapsed }].map((each) => root.issue({ names, ...each })),
);

test.each([
  ['TLSv1.3', 'ok', []],
  ['TLSv1.2', 'ok', []],
  ['TLSv1', 'warning', ['old-protocol']],
])('both certificates of an nginx with %s are judged', async (protocols, status, warnings) => {
  const results = await judge({
    both: { ...ecdsa, other: rsa, protocols },
    'old-rsa': { ...ecdsa, other: oldRsa, protocols },
    'old-ecdsa': { ...rsa, other: oldEcdsa, protocols },
  });
  const expired = { status: 'critical', problems: ['expired'], daysLeft: -2 };
  expect(results).toMatchObject({
    both: { status, warnings, protocol: protocols, others: [{}] },
    'old-rsa': expired,
    'old-ecdsa': expired,
  });
  for (const identity of [ecdsa, rsa]) {
    const single = { status, others: [], notChecked: [{ code: 'revocation-unpublished' }] };
    expect(await judge({ single: { ...identity, protocols } })).toMatchObject({ single });
  }
});

test("openssl's responder and its CRL are believed", async () => {
  const { url } = await httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    if (request.url === '/crl') response.end(revocationList(root, [listed]));
    else
      response.end(
        ocspAnswer(
          root,
          [
            [good, 'good'],
            [lost, 'revoked'],
          ],
          body,
        ),
      );
  });
  const ocsp = { names, extensions: [new AuthorityInfoAccessExtension({ ocsp: [url] })] };
  const crl = { names, extensions: [new CRLDistributionPointsExtension([`${url}/crl`])] };
  const [good, lost, strange, listed, unlisted] = await Promise.all(
    [ocsp, ocsp, ocsp, crl, crl].map((each) => root.issue(each)),
  );
  const [clear, revoked] = [
    { status: 'ok', notChecked: [] },
    { status: 'critical', problems: ['revoked'] },
  ];
  expect(await judge({ good, lost, strange, listed, unlisted }, { revocation: true })).toMatchObject({
    good: clear,
    lost: revoked,
    strange: { status: 'unknown', warnings: ['revocation-unavailable'] },
    listed: revoked,
    unlisted: clear,
  });
});
