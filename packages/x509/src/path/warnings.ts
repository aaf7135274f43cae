import { includes, type X509 } from '../certificate/certificate.js';
import { isFor, usesCommonName } from '../certificate/hostname.js';
import { finding, type Warning } from '../findings.js';
import type { Anchors } from '../trust/anchors.js';
import type { Path } from './path.js';

/** Compares what was sent with the path that was made of it. */
export function findWarnings(
  sent: readonly X509[],
  { chain, anchored }: Path,
  anchors: Anchors,
  host: string | undefined,
): Warning[] {
  const warnings: Warning[] = [];
  const leaf = chain[0] as X509;
  const seen = new Set<string>();
  let highest = 0;
  let ordered = true;
  for (const certificate of sent) {
    const { sha256 } = certificate;
    const place = chain.findIndex((each) => each.sha256 === sha256);
    // A cross-signed twin of the root is sent on purpose, for clients that do not know the root yet.
    const isCrossSigned = anchored && place < 0 && certificate.isTwinOf(chain.at(-1) as X509);
    if (seen.has(sha256) || (place < 0 && !isCrossSigned)) {
      const fault = seen.has(sha256) ? 'was sent twice' : 'was sent, and is not part of the chain';
      const message = `${certificate.title} ${fault}. Remove it from the server's certificate file.`;
      warnings.push(finding('extra-certificate', certificate, message));
    } else if (place >= 0 && place < highest && ordered) {
      ordered = false;
      const message = `${certificate.title} was sent after a certificate above it. In the server's file, follow each certificate with its issuer.`;
      warnings.push(finding('misordered-chain', certificate, message));
    }
    seen.add(sha256);
    highest = Math.max(highest, place);
  }
  for (const certificate of anchored ? chain : []) {
    if (includes(sent, certificate) || anchors.has(certificate)) continue;
    const message = `The intermediate ${certificate.title} was not sent, so most clients will refuse the chain. Add it to the server's certificate file.`;
    warnings.push(finding('transvalid', certificate, message));
  }
  if (host !== undefined && usesCommonName(leaf) && isFor(leaf, host)) {
    const message = `${leaf.title} names its host only in the common name, which browsers ignore. Have it reissued with a subjectAltName.`;
    warnings.push(finding('cn-only', leaf, message));
  }
  return warnings;
}
