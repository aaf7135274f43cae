import type { TlsOptions } from '@hawser/tls';
import type { RevocationStatus } from '@hawser/x509';
import { finding, type X509 } from '@hawser/x509/kit';
import type { AuditProblemCode, ChainEvidence, Evidence, NotChecked } from '../result.js';
import type { RevocationSources } from './revocation-sources.js';

/** Of each kind, for one certificate. Those after the first are mirrors. */
const MAX_URLS = 3;
const UNTRUSTED: readonly AuditProblemCode[] = [
  'self-signed',
  'untrusted-root',
  'incomplete-chain',
  'bad-signature',
];

const isUntrusted = ({ problems }: ChainEvidence): boolean =>
  problems.some(({ code }) => UNTRUSTED.includes(code));

const fetchable = (urls: readonly string[]): string[] =>
  urls.filter((url) => /^https?:\/\//i.test(url)).slice(0, MAX_URLS);

/** What each URL says, up to the first that settles the question. */
async function askInTurn(
  urls: string[],
  ask: (url: string) => Promise<RevocationStatus>,
): Promise<RevocationStatus[]> {
  const answers: RevocationStatus[] = [];
  for (const url of urls) {
    answers.push(await ask(url));
    if (answers.at(-1)?.status !== 'unknown') break;
  }
  return answers;
}

/** A list may be days old and still current, so the responder is asked too unless the list has revoked it. */
async function ask(sources: RevocationSources, certificate: X509, issuer: X509): Promise<RevocationStatus[]> {
  const { crlPoints = [], ocspUrls = [] } = certificate.extensions;
  const crlUrls = crlPoints.flatMap(({ form, value }) => (form === 'uri' ? value : []));
  const listed = await askInTurn(fetchable(crlUrls), (url) => sources.askCrl(url, certificate, issuer));
  if (listed.at(-1)?.status === 'revoked') return listed;
  return [
    ...listed,
    ...(await askInTurn(fetchable(ocspUrls), (url) => sources.askOcsp(url, certificate, issuer))),
  ];
}

/** Adds what the sources say of each certificate below the top. `gaps` is told what they leave open. */
async function checkChain(
  evidence: ChainEvidence,
  sources: RevocationSources,
  insecure: boolean,
  gaps: Set<string>,
): Promise<ChainEvidence> {
  const chain = evidence.chain as X509[];
  const top = chain.at(-1) as X509;
  // Anyone can make such a certificate, with any URL in it, and it is refused already.
  if (isUntrusted(evidence) && !insecure) {
    gaps.add(`Revocation was not checked for ${chain[0]?.title}, whose chain is not trusted.`);
    return evidence;
  }
  if (!top.selfIssued)
    gaps.add(`Revocation was not checked for ${top.title}, whose issuer is not in the chain.`);
  const [problems, warnings] = [[...evidence.problems], [...evidence.warnings]];
  for (const [index, certificate] of chain.slice(0, -1).entries()) {
    if (problems.some((each) => each.code === 'revoked' && each.certificate === certificate)) continue;
    // RFC 5280 §3.3: a CA may forget a certificate once it has expired.
    if (certificate.daysLeft < 0) {
      gaps.add(`Revocation was not checked for ${certificate.title}, which has expired.`);
      continue;
    }
    const answers = await ask(sources, certificate, chain[index + 1] as X509);
    const revoked = answers.find(({ status }) => status === 'revoked');
    const faults = answers.flatMap(({ status, message }) => (status === 'unknown' ? message : []));
    if (revoked) problems.push(finding('revoked', certificate, revoked.message));
    else if (answers.length === 0) {
      gaps.add(
        `Revocation was not checked for ${certificate.title}, which names no CRL or OCSP responder by HTTP.`,
      );
    } else if (faults.length === answers.length) {
      warnings.push(finding('revocation-unavailable', certificate, faults.join(' ')));
      gaps.add(`Revocation could not be checked for ${certificate.title}.`);
    } else {
      for (const fault of faults)
        gaps.add(fault.replace(/^Whether (.*?) is revoked is unknown:/, '$1 is good by one source, but'));
    }
  }
  return { ...evidence, valid: problems.length === 0, problems, warnings };
}

/** The same evidence, with what the CRLs and OCSP responders that its certificates name have to say. */
export async function withRevocation(
  evidence: Evidence,
  sources: RevocationSources,
  insecure: boolean,
): Promise<Evidence> {
  const gaps = new Set<string>();
  const first = await checkChain(evidence, sources, insecure, gaps);
  const others: ChainEvidence[] = [];
  for (const each of evidence.others) others.push(await checkChain(each, sources, insecure, gaps));
  const note = gaps.size === 0 ? [] : [{ code: 'revocation' as const, message: [...gaps].join(' ') }];
  return { ...evidence, ...first, others, notChecked: [...note, ...evidence.notChecked] };
}

const publishes = ({ extensions: { crlPoints = [], ocspUrls = [] } }: X509): boolean =>
  crlPoints.length + ocspUrls.length > 0;

/** The same evidence, with a note unless the lists or the staple that `tls` demands leave nothing open. */
export function withoutRevocation(evidence: Evidence, { crl, ocsp }: TlsOptions = {}): Evidence {
  const open = [evidence, ...evidence.others].flatMap(
    ({ chain }) => (ocsp ? chain.slice(1, -1) : chain) as X509[],
  );
  if (crl !== undefined || open.length === 0) return evidence;
  const gap = `Revocation was not checked${ocsp ? ' for the intermediates' : ''}`;
  const note: NotChecked = open.some(publishes)
    ? { code: 'revocation', message: `${gap}: that needs the revocation option (--revocation).` }
    : { code: 'revocation-unpublished', message: `${gap}: the chain names no CRL and no OCSP responder.` };
  return { ...evidence, notChecked: [note, ...evidence.notChecked] };
}
