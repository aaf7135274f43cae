import { HawserError } from '@hawser/core';
import { isOutOfDescriptors, printable } from '@hawser/core/kit';
import { type Question, RCODE, type Reply } from '../message/message.js';
import type { Nameserver } from './nameserver.js';

const REFUSALS: Record<number, [code: string, meaning: string]> = {
  [RCODE.FORMERR]: ['EFORMERR', 'it could not read the query (FORMERR)'],
  [RCODE.SERVFAIL]: [
    'ESERVFAIL',
    'it could not find the answer (SERVFAIL). Try again, or use another server',
  ],
  [RCODE.NOTIMP]: ['ENOTIMP', 'it does not support the query (NOTIMP)'],
  [RCODE.REFUSED]: [
    'EREFUSED',
    'it refused the query (REFUSED). Use a server that resolves this name for you',
  ],
};
const UNTRUSTED = /^(UNABLE_TO_(VERIFY|GET_ISSUER)|SELF_SIGNED|DEPTH_ZERO)/;

/** If `cause` is the refusal of a nameserver's certificate, the error has its `tls` too. */
function dnsError(message: string, code: string, cause: unknown): HawserError {
  const { tls } = Object(cause) as { tls?: unknown };
  return Object.assign(new HawserError(message, { code, phase: 'dns', cause }), tls && { tls });
}

function describe({ address }: Nameserver, { name, type }: Question, problem: string): string {
  return `The DNS server ${address.label} failed on ${name} (${type}): ${printable(problem)}.`;
}

/** The server replied, but not with an answer. */
export function refusalError(server: Nameserver, question: Question, reply: Reply): HawserError {
  const known = REFUSALS[reply.referral ? RCODE.REFUSED : reply.rcode];
  const [code, meaning] = known ?? ['EBADRESP', `it answered with the code ${reply.rcode}`];
  return dnsError(describe(server, question, meaning), code, undefined);
}

/** The server's reply could not be read. */
export function malformedError(server: Nameserver, question: Question, cause: unknown): HawserError {
  // dns-packet finds the end of a message by reading past it.
  const fault = cause instanceof RangeError ? 'it is cut off' : (cause as Error).message;
  return dnsError(describe(server, question, `its answer is malformed: ${fault}`), 'EBADRESP', cause);
}

/** The channel to the server failed. */
export function channelError(server: Nameserver, question: Question, cause: unknown): HawserError {
  if (server.connector.routeErrors.has(cause as object)) return cause as HawserError;
  const { code = 'ERR_FAILED', message = cause } = Object(cause) as { code?: unknown; message?: unknown };
  let problem = String(message).trim().replace(/\.$/, '');
  if (code === 'ECONNREFUSED') problem += '. Check its address and port';
  else if (isOutOfDescriptors(code) && !problem.includes('ulimit'))
    problem += '. Raise the limit on open files (ulimit -n)';
  // The remedies of @hawser/tls are options that a resolver does not have.
  else if (UNTRUSTED.test(String(code)))
    problem = 'its certificate leads to no trusted root. If it has a private CA, give that as ca';
  return dnsError(describe(server, question, problem), String(code), cause);
}

/** One error for a question on which every server has failed. */
export function combinedError(errors: HawserError[]): HawserError {
  // What a server said tells more about the name than another's being unreachable.
  const main = errors.find(({ code }) => code === 'ESERVFAIL' || code === 'EREFUSED') ?? errors[0];
  if (errors.length === 1 || main?.phase !== 'dns') return main as HawserError;
  const message = errors.map((each) => each.message).join(' ');
  return dnsError(message, main.code, main);
}
