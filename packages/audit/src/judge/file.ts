import { type Limits, lazyImport, printable, ranOutOfDescriptors } from '@hawser/core/kit';
import type { TransportOptions } from '@hawser/transport';
import { type Certificate, type Problem, parseCertificates, verifyChain } from '@hawser/x509';
import { checkPins, readPins, X509 } from '@hawser/x509/kit';
import type { FileTarget } from '../inventory/target.js';
import type { Evidence } from '../result.js';
import { readCertificateFile, unusable } from './read-file.js';

const loadOpener = lazyImport('@hawser/opener', () => import('@hawser/opener'));

const MAX_FETCHED = 256 * 1024;
const MAX_FETCHES = 4;
const NOT_FIRST =
  'It is not the first in the file, where servers look for their own certificate. Move it there.';

/** The first that issued none of the others. To judge a root in its place would hide the leaf's faults. */
function leafOf(certificates: X509[]): X509 {
  const issuers = new Set(certificates.filter((each) => !each.selfIssued).map((each) => each.issuer));
  return certificates.find(({ subject }) => !issuers.has(subject)) ?? (certificates[0] as X509);
}

/** What the certificate's first http: URL for its issuer gives (RFC 5280 §4.2.2.1). */
async function fetchIssuers({ der }: Certificate, options: TransportOptions, limits: Limits) {
  const url = X509.from(der).extensions.issuerUrls?.find((each) => /^http:/i.test(each));
  if (url === undefined) throw new Error('the certificate gives no http: URL for its issuer.');
  const { buildOpener } = await loadOpener();
  const { tls, ...usual } = options;
  const route = typeof tls?.aia === 'object' ? { dialer: tls.aia.dialer, proxy: false as const } : usual;
  const opener = buildOpener({ ...route, maxBytes: MAX_FETCHED, maxRedirects: 3 });
  try {
    return parseCertificates(await (await opener.open(url, limits)).bytes());
  } finally {
    await opener.close();
  }
}

const lacksIssuer = ({ code, certificate }: Problem): boolean =>
  code === 'incomplete-chain' || (code === 'untrusted-root' && certificate.issuer !== certificate.subject);

/** Checks the chain in a file as if a server had sent it. */
export async function inspectFile(
  target: FileTarget,
  listed: boolean,
  options: TransportOptions,
  limits: Limits,
  passwords: readonly string[],
): Promise<Evidence> {
  const { ca, extraCa, capath, crl, servername, pins, aia, ocsp, ...rest } = options.tls ?? {};
  if (ocsp) throw unusable('ocsp needs a server: a file has no stapled response. Use crl.');
  if (typeof rest.verify === 'function') throw unusable('A verify function needs a server. Leave it out.');
  const { sent, hasOrder } = await readCertificateFile(target, listed, limits, passwords);
  const leaf = leafOf(sent);
  const ordered = [leaf, ...sent.toSpliced(sent.indexOf(leaf), 1)];
  const intermediates = rest.intermediates === undefined ? [] : parseCertificates(rest.intermediates);
  const checks = { ca, extraCa, capath, crl, intermediates, host: servername || undefined, ...limits };
  const verify = () => verifyChain(ordered, checks);

  let { chain, problems, warnings } = await verify();
  for (let fetches = 0; aia && fetches < MAX_FETCHES && problems.some(lacksIssuer); fetches++) {
    try {
      intermediates.push(...(await fetchIssuers(chain.at(-1) as Certificate, options, limits)));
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
  return { valid: problems.length === 0, sent, chain, problems, warnings, others: [], notChecked: [] };
}
