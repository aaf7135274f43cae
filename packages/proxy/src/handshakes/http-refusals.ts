import { printable, throwIfEnded } from '@hawser/core/kit';
import { type ResponseHead, schemesOffered } from '@hawser/wire';
import { type ProxyError, proxyError } from '../errors.js';
import type { ParsedHop } from '../hop.js';
import { type Handshake, nameOf } from './exchange.js';

const USE_NTLM = "For NTLM, give the proxy auth: 'ntlm'.";
const USE_NEGOTIATE = "To sign in as this machine's user, give the proxy auth: 'negotiate'.";

/** What to do about a 407 that stands. */
function authRemedy({ auth, credentials }: ParsedHop, schemes: string[]): string {
  const offered = `It offers ${schemes.join(', ').slice(0, 80) || 'no scheme'}`;
  const others = [
    schemes.includes('ntlm') && auth !== 'ntlm' && auth !== 'any' && USE_NTLM,
    schemes.includes('negotiate') && USE_NEGOTIATE,
  ].filter(Boolean);
  if (schemes.includes('negotiate') && (auth === 'negotiate' || (auth === 'any' && !credentials))) {
    return "It did not accept this machine's user. Check your tickets (klist), and that the URL has the proxy's full name.";
  }
  if (!credentials?.username && !credentials?.password && auth !== 'negotiate') {
    return [`${offered}. Put user:password@ in the proxy URL.`, ...others].join(' ');
  }
  const allowed =
    auth === undefined ? ['basic', 'digest'] : auth === 'any' ? ['basic', 'digest', 'ntlm'] : [auth];
  if (auth !== 'negotiate' && (schemes.length === 0 || schemes.some((scheme) => allowed.includes(scheme)))) {
    return `Check the user name${auth === 'ntlm' ? ' (DOMAIN\\user or user@realm)' : ''} and password.`;
  }
  if (allowed.length === 1) return `${offered}, and auth allows only ${auth}.`;
  if (others.length > 0) return [`${offered}.`, ...others].join(' ');
  return `${offered}; only Basic, Digest, NTLM and Negotiate are supported.`;
}

/** The error for a proxy that answered with this head. */
export function answerError(
  handshake: Handshake,
  { status, reason, headers }: ResponseHead,
  remedy: string,
): ProxyError {
  const answer = `${status} ${printable(reason.slice(0, 80))}`.trim();
  const fault = `answered ${handshake.url ? 'HEAD' : 'CONNECT'} ${nameOf(handshake.target)} with ${answer}. ${remedy}`;
  return proxyError(handshake, fault, { status, headers });
}

export function httpRefusal(handshake: Handshake, head: ResponseHead): ProxyError {
  const { status } = head;
  let remedy = 'Check that it is an HTTP proxy, and allows CONNECT to that host and port.';
  if (status >= 500 && status !== 501) remedy = 'Check the host and port, and that the proxy can reach them.';
  if (status === 407) remedy = authRemedy(handshake.hop, schemesOffered(head));
  return answerError(handshake, head, remedy);
}

export function closedInLogin(handshake: Handshake, head: ResponseHead): ProxyError {
  // The rest of the challenge may have been cut off by the caller's own limits.
  throwIfEnded(handshake.limits, 'proxy', handshake.hop.label);
  const remedy = 'It did not keep the connection open, which the login needs. Check its keep-alive settings.';
  return answerError(handshake, head, remedy);
}
