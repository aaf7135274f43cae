import { redactUrl } from '@hawser/core/kit';
import type { Diagnosis, Examination } from '../examination.js';
import { portalOf } from '../portal.js';
import { signInCure } from './sign-in.js';

export function captivePortal(evidence: string, page: URL | undefined): Diagnosis {
  return {
    code: 'captive-portal',
    message: `A captive portal seems to answer in place of the server: ${evidence}.`,
    cure: { text: `Sign in to this network with a browser${page ? `, at ${redactUrl(page)}` : '.'}` },
  };
}

/** What is wrong with a reply that did arrive. */
export async function replyCause(exam: Examination): Promise<Diagnosis | undefined> {
  const { url, probe } = exam;
  const { reply } = probe;
  if (reply === undefined) return undefined;
  const { status } = reply;
  const portal = portalOf(reply, url);
  if (portal) {
    const evidence =
      status === 511
        ? 'the reply is 511, "Network Authentication Required"'
        : 'the reply is a sign-in page, or leads to one';
    return captivePortal(evidence, portal.page);
  }
  if (status < 400) return undefined;
  const fact = `The network is in order, and the server answers ${status}`;
  if (status === 401) {
    const { isRefused, cure } = await signInCure(
      exam,
      'server',
      probe.all('challenge').at(-1)?.schemes ?? [],
    );
    return {
      code: 'server-auth',
      message: `${fact}: it ${isRefused ? 'refused the' : 'wants'} credentials.`,
      cure,
    };
  }
  const text =
    status >= 500
      ? "Try later, or tell the server's owner."
      : 'Check the path, and whether it needs another method or a header.';
  return { code: 'http-status', message: `${fact}.`, cure: { text } };
}
