import type { HawserError } from '@hawser/core';
import type { Response } from '@hawser/opener';
import { CertificateError, type TlsInfo, type TlsOptions } from '@hawser/tls';
import type { Platforms } from './platforms.js';

/** If a chain was refused because it ends short of any root: the name of the issuer that would come next. */
export function missingIssuer(error: unknown): string | undefined {
  if (!(error instanceof CertificateError)) return undefined;
  const end = error.tls.problems.find(({ code }) => code === 'incomplete-chain' || code === 'untrusted-root');
  return end && end.certificate.issuer !== end.certificate.subject ? end.certificate.issuer : undefined;
}

/**
 * Opens strictly, and if the chain is incomplete, again with every issuer that can be found. Only finding
 * the issuer tells a server that left it out from one whose CA is unknown.
 */
export async function openCompleting(
  open: (tls: TlsOptions) => Promise<Response>,
  tls: TlsOptions,
  platforms: Platforms,
): Promise<Response> {
  try {
    return await open(tls);
  } catch (refusal) {
    const issuer = missingIssuer(refusal);
    if (issuer === undefined) throw refusal;
    const intermediates = [tls.intermediates ?? [], platforms.known(issuer)].flat();
    return open({ ...tls, aia: tls.aia ?? true, intermediates }).catch((error: HawserError) => {
      // If the search for the issuer failed, what is known is that the chain is incomplete.
      const gotFurther =
        error instanceof CertificateError || error.phase === 'send' || error.phase === 'headers';
      throw gotFurther ? error : refusal;
    });
  }
}

/** Says which intermediate the server left out, if it did. */
export function leftOut({ valid, warnings, chain, sent }: TlsInfo): string | undefined {
  const warning = warnings.find(({ code }) => code === 'transvalid');
  if (warning) return warning.message;
  // One that lies in the CA folder is trusted, and so draws no warning.
  const issuer = valid ? chain[1] : undefined;
  if (!issuer || issuer.subject === issuer.issuer || sent.some(({ sha256 }) => sha256 === issuer.sha256)) {
    return undefined;
  }
  return `The intermediate "${issuer.subject}" was not sent, and is only known from the CA folder. Add it to the server's certificate file.`;
}
