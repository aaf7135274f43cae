import { type Dial, TimeoutError } from '@hawser/core';
import { type Limits, LruCache, printable } from '@hawser/core/kit';
import { finding, scanCertificates, type X509 } from '@hawser/x509/kit';
import type { Plan } from '../handshake/plan.js';
import { judge, type Verdict } from '../verdict/verdict.js';
import { download } from './download.js';

const MAX_DEPTH = 4;
const MAX_URLS = 3;
const MAX_CERTIFICATES = 32;
const MAX_REPLIES = 128;
const KEEP_FOR = 3_600_000;

// Kept for each dialer: what one route and policy may fetch, another may not.
const caches = new WeakMap<Dial, LruCache<string, { certificates: X509[]; until: number }>>();

async function fetchIssuers(certificate: X509, url: string, dialer: Dial, limits: Limits): Promise<X509[]> {
  const cache = caches.get(dialer) ?? new LruCache(MAX_REPLIES);
  caches.set(dialer, cache);
  const hasIssuer = (list: X509[]): boolean =>
    list.some(
      (each) => each.fields.subject.key === certificate.fields.issuer.key && certificate.isSignedBy(each),
    );
  const cached = cache.get(url);
  if (cached && cached.until > performance.now() && hasIssuer(cached.certificates))
    return cached.certificates;
  const reply = await download(url, dialer, limits);
  const certificates = scanCertificates(reply, false).slice(0, MAX_CERTIFICATES);
  if (!hasIssuer(certificates)) throw new Error("the reply does not hold the issuer's certificate");
  return cache.set(url, { certificates, until: performance.now() + KEEP_FOR }).certificates;
}

/** The issuers from the first URL that has them (RFC 5280 §4.2.2.1), or why there are none. */
async function issuersOf(certificate: X509, dialer: Dial, limits: Limits): Promise<X509[] | string> {
  const urls = (certificate.extensions.issuerUrls ?? []).filter((url) => /^http:/i.test(url));
  let fault = `${certificate.title} gives no http: URL for its issuer`;
  for (const url of urls.slice(0, MAX_URLS)) {
    try {
      return await fetchIssuers(certificate, url, dialer, limits);
    } catch (error) {
      if (limits.signal?.aborted || (error instanceof TimeoutError && limits.deadline?.remaining() === 0))
        throw error;
      const reason = error instanceof Error ? error.message : String(error);
      fault = printable(
        `${url.replace(/\/\/[^/]*@/, '//').slice(0, 200)} failed: ${reason.replace(/\.$/, '')}`,
      );
    }
  }
  return fault;
}

/** Whether the chain ends at a certificate whose issuer might be fetched. */
export function lacksIssuer(verdict: Verdict): boolean {
  if (verdict.peer.refusal === undefined) return false;
  return !verdict.path.anchored && !(verdict.path.chain.at(-1) as X509).selfIssued;
}

/** Adds to the problem of a missing issuer why `aia` could not help. */
export function withFault(verdict: Verdict, fault: string): Verdict {
  const problems = verdict.problems.map((problem) => {
    if (problem.code !== 'incomplete-chain' && problem.code !== 'untrusted-root') return problem;
    const message = `${problem.message.replace(', or set aia: true', '')} aia could not fetch it: ${fault}.`;
    return finding(problem.code, problem.certificate, message);
  });
  return { ...verdict, problems };
}

/** Fetches issuers until the chain reaches an anchor or a root, and gives the verdict with them. */
export async function completeChain(first: Verdict, dialer: Dial, plan: Plan): Promise<Verdict> {
  let verdict = first;
  for (let depth = 0; lacksIssuer(verdict); depth++) {
    if (depth === MAX_DEPTH) return withFault(verdict, `more than ${MAX_DEPTH} issuers are missing`);
    const { peer, path } = verdict;
    const found = await issuersOf(path.chain.at(-1) as X509, dialer, plan.limits);
    if (typeof found === 'string') return withFault(verdict, found);
    verdict = judge({ ...peer, fetched: [...peer.fetched, ...found] }, plan.settings, plan.host);
  }
  return verdict;
}
