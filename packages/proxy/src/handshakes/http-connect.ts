import { HawserError } from '@hawser/core';
import { currentCall, printable, redactHeaders } from '@hawser/core/kit';
import {
  headFields,
  parseChallenges,
  type ResponseHead,
  ResponseParser,
  requestHead,
  schemesOffered,
} from '@hawser/wire';
import { ProxyError, proxyError } from '../errors.js';
import { hasField } from '../hop.js';
import { exchange, type Handshake, nameOf, tunnelFields } from './exchange.js';

// Past this, a new connection is cheaper than the rest of an error page.
const MAX_SKIPPED_BYTES = 64 * 1024;

interface ConnectReply {
  head: ResponseHead;
  /** Reads past a refusal's body, and tells whether the connection can take another request. */
  skipBody(): Promise<boolean>;
}

/** Sends one CONNECT (RFC 9110 §9.3.6) and reads the head of its answer. */
export async function sendConnect(
  handshake: Handshake,
  authorization: string | undefined,
): Promise<ConnectReply> {
  const { socket, hop, target } = handshake;
  const authority = nameOf(target);
  const fields = hasField(hop.headers, 'host') ? [] : ['Host', authority];
  if (authorization !== undefined) fields.push('Proxy-Authorization', authorization);
  if (!hasField(hop.headers, 'proxy-connection')) fields.push('Proxy-Connection', 'Keep-Alive');
  fields.push(...hop.headers);
  const request = Buffer.from(requestHead('CONNECT', authority, fields, hop.connectVersion), 'latin1');
  const trace = currentCall();
  trace?.emit('proxy:request', { ...tunnelFields(hop, target), headers: redactHeaders(fields) });

  let head: ResponseHead | undefined;
  let ended = false;
  let skipped = 0;
  const parser = new ResponseParser(
    { onHead: (received) => (head = received), onData() {}, onEnd: () => (ended = true) },
    { peer: `The proxy ${hop.label}`, phase: 'proxy' },
  );
  parser.expect('CONNECT');
  await exchange(handshake, request, (chunk) => {
    try {
      const taken = parser.push(chunk);
      return head === undefined ? undefined : taken;
    } catch (cause) {
      // The status says more than a fault in the error page that follows it.
      if (head !== undefined) return chunk.length;
      const details = {
        code: 'ERR_PROXY_PROTOCOL',
        hop: hop.index,
        proxy: hop.url,
        target: authority,
        cause,
      };
      throw cause instanceof HawserError ? new ProxyError(cause.message, details) : cause;
    }
  });

  const reply = head as unknown as ResponseHead;
  trace?.emit(
    'proxy:response',
    {
      ...tunnelFields(hop, target),
      ...headFields(reply),
      schemes: schemesOffered(reply),
    },
    reply,
  );

  const skipBody = async (): Promise<boolean> => {
    if (!parser.reusable || /\bclose\b/i.test(head?.headers.get('proxy-connection') ?? '')) return false;
    if (!ended) {
      // Whatever goes wrong here costs only the connection. An ended budget stops the next step too.
      await exchange(handshake, undefined, (chunk) => {
        const taken = parser.push(chunk);
        skipped += taken;
        return ended || skipped > MAX_SKIPPED_BYTES ? taken : undefined;
      }).catch(() => {});
    }
    return ended && parser.reusable && socket.readableLength === 0;
  };
  return { head: reply, skipBody };
}

export function connectRefusal(
  { hop, target }: Handshake,
  { status, reason, headers }: ResponseHead,
): ProxyError {
  let remedy = 'Check that it is an HTTP proxy, and allows CONNECT to that host and port.';
  if (status >= 500 && status !== 501) remedy = 'Check the host and port, and that the proxy can reach them.';
  if (status === 407) {
    const schemes = new Set(
      parseChallenges(headers.getAll('proxy-authenticate')).map(({ scheme }) => scheme),
    );
    const offered = `It offers ${[...schemes].join(', ').slice(0, 80) || 'no scheme'}`;
    const usable = ['basic', 'digest'].some(
      (each) => schemes.has(each) && [undefined, 'any', each].includes(hop.auth),
    );
    if (hop.credentials === undefined) remedy = `${offered}. Put user:password@ in the proxy URL.`;
    else if (usable || schemes.size === 0) remedy = 'Check the user name and password.';
    else if (hop.auth === 'basic' || hop.auth === 'digest')
      remedy = `${offered}, and auth allows only ${hop.auth}.`;
    else remedy = `${offered}; only Basic and Digest are supported.`;
  }
  const answer = `${status} ${printable(reason.slice(0, 80))}`.trim();
  const fault = `answered CONNECT ${nameOf(target)} with ${answer}. ${remedy}`;
  return proxyError({ hop, target }, fault, { status, headers });
}
