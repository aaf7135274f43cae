import { type Limits, printable, ranOutOfDescriptors } from '@hawser/core/kit';
import type { TlsOptions } from '@hawser/tls';
import { type Certificate, type Problem, parseCertificates, verifyChain } from '@hawser/x509';
import { checkPins, readPins, X509 } from '@hawser/x509/kit';
import type { FileTarget } from '../inventory/target.js';
import type { Settings } from '../options.js';
import type { ChainEvidence, Evidence, NotChecked } from '../result.js';
import { leavesOf, otherChains } from './bundle.js';
import type { Downloads } from './downloads.js';
import { checkKey } from './key.js';
import { readCertificateFile, unusable } from './read-file.js';

const MAX_FETCHED = 256 * 1024;
const MAX_FETCHES = 4;
const NOT_FIRST =
  'It is not the first in the file, where servers look for their own certificate. Move it there.';

const NO_HOST: NotChecked = {
  code: 'hostname',
  message: 'The file was checked against no host name. To check one, set tls.servername.',
};

/** What the certificate's first http: URL for its issuer gives (RFC 5280 §4.2.2.1). */
async function fetchIssuers(
  { der }: Certificate,
  aia: TlsOptions['aia'],
  downloads: Downloads,
  limits: Limits,
) {
  const url = X509.from(der).extensions.issuerUrls?.find((each) => /^http:/i.test(each));
  if (url === undefined) throw new Error('the certificate gives no http: URL for its issuer.');
  const route = typeof aia === 'object' ? { dialer: aia.dialer, proxy: false as const } : undefined;
  return parseCertificates(await downloads.get(url, { ...limits, maxBytes: MAX_FETCHED, route }));
}

const lacksIssuer = ({ code, certificate }: Problem): boolean =>
  code === 'incomplete-chain' || (code === 'untrusted-root' && certificate.issuer !== certificate.subject);

/** Checks the chain in a file as if a server had sent it, and then every certificate that is not in that chain. */
export async function inspectFile(
  target: FileTarget,
  listed: boolean,
  { transport, passwords, key }: Settings,
  downloads: Downloads,
  limits: Limits,
): Promise<Evidence> {
  const { ca, extraCa, capath, crl, servername, pins, aia, ocsp, ...rest } = transport.tls ?? {};
  if (ocsp) throw unusable('ocsp needs a server: a file has no stapled response. Use crl.');
  if (typeof rest.verify === 'function') throw unusable('A verify function needs a server. Leave it out.');
  const { sent, hasOrder } = await readCertificateFile(target, listed, limits, passwords);
  const leaves = leavesOf(sent);
  // To judge a root in the leaf's place would hide the leaf's faults.
  const leaf = leaves[0] ?? (sent[0] as X509);
  const ordered = [leaf, ...sent.toSpliced(sent.indexOf(leaf), 1)];
  const intermediates = rest.intermediates === undefined ? [] : parseCertificates(rest.intermediates);
  const trust = { ca, extraCa, capath, crl, intermediates };
  const verify = () => verifyChain(ordered, { ...trust, host: servername || undefined, ...limits });

  let { chain, problems, warnings } = await verify();
  for (let fetches = 0; aia && fetches < MAX_FETCHES && problems.some(lacksIssuer); fetches++) {
    try {
      intermediates.push(...(await fetchIssuers(chain.at(-1) as Certificate, aia, downloads, limits)));
    } catch (error) {
      if (limits.signal?.aborted || ranOutOfDescriptors(error)) throw error;
      const fault = ` aia could not fetch it: ${printable((error as Error).message)}`;
      problems = problems.map((each) =>
        lacksIssuer(each)
          ? { ...each, message: each.message.replace(', or set aia: true', '') + fault }
          : each,
      );
      break;
    }
    ({ chain, problems, warnings } = await verify());
  }

  problems = [...problems, ...checkPins(leaf, pins === undefined ? undefined : readPins(pins))];
  if (!hasOrder) warnings = warnings.filter(({ code }) => code !== 'misordered-chain');
  else if (leaf !== sent[0]) {
    warnings = [{ code: 'misordered-chain', certificate: leaf, message: NOT_FIRST }, ...warnings];
  }
  const others = otherChains(sent, chain, trust);
  const mismatch = key && checkKey(key, leaf, sent, hasOrder);
  const all: ChainEvidence['problems'] = mismatch ? [...problems, mismatch] : problems;
  const notChecked = servername || leaf.extensions.isCa ? [] : [NO_HOST];
  const keyMatches = key && mismatch === undefined;
  return { valid: all.length === 0, sent, chain, problems: all, warnings, others, notChecked, keyMatches };
}
