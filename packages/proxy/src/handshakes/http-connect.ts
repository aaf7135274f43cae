import { HawserError } from '@hawser/core';
import { currentCall, redactHeaders, redactUrls } from '@hawser/core/kit';
import { headFields, type ResponseHead, ResponseParser, requestHead, schemesOffered } from '@hawser/wire';
import { ProxyError } from '../errors.js';
import { hasField } from '../hop.js';
import { exchange, type Handshake, nameOf, tunnelFields } from './exchange.js';

// Past this, a new connection is cheaper than the rest of an error page.
const MAX_SKIPPED_BYTES = 64 * 1024;
// A login cannot move to a new connection, so it puts up with more.
const MAX_SKIPPED_IN_LOGIN = 1024 * 1024;

interface ProxyReply {
  head: ResponseHead;
  /** Reads past a refusal's body, and tells whether the connection can take another request. */
  skipBody(isInLogin: boolean): Promise<boolean>;
}

/** Sends one CONNECT (RFC 9110 §9.3.6), or one HEAD for the handshake's `url`, and reads the head of its answer. */
export async function askProxy(handshake: Handshake, authorization: string | undefined): Promise<ProxyReply> {
  const { socket, hop, target, url } = handshake;
  const authority = nameOf(target);
  const fields = hasField(hop.headers, 'host') ? [] : ['Host', url?.host ?? authority];
  if (authorization !== undefined) fields.push('Proxy-Authorization', authorization);
  if (hop.userAgent && !hasField(hop.headers, 'user-agent')) fields.push('User-Agent', hop.userAgent);
  if (!hasField(hop.headers, 'proxy-connection')) fields.push('Proxy-Connection', 'Keep-Alive');
  fields.push(...hop.headers);
  const method = url ? 'HEAD' : 'CONNECT';
  const request = Buffer.from(
    requestHead(method, url?.href ?? authority, fields, hop.connectVersion),
    'latin1',
  );
  const trace = currentCall();
  trace?.emit('proxy:request', {
    ...tunnelFields(hop, target),
    line: redactUrls(request.toString('latin1', 0, request.indexOf('\r'))),
    headers: redactHeaders(fields),
  });

  let head: ResponseHead | undefined;
  let ended = false;
  let skipped = 0;
  const parser = new ResponseParser(
    { onHead: (received) => (head = received), onData() {}, onEnd: () => (ended = true) },
    { peer: `The proxy ${hop.label}`, phase: 'proxy' },
  );
  parser.expect(method);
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

  const skipBody = async (isInLogin: boolean): Promise<boolean> => {
    const limit = isInLogin ? MAX_SKIPPED_IN_LOGIN : MAX_SKIPPED_BYTES;
    if (!parser.reusable || /\bclose\b/i.test(reply.headers.get('proxy-connection') ?? '')) return false;
    if (!ended) {
      // Whatever goes wrong here costs only the connection. An ended budget stops the next step too.
      await exchange(handshake, undefined, (chunk) => {
        const taken = parser.push(chunk);
        skipped += taken;
        return ended || skipped > limit ? taken : undefined;
      }).catch(() => {});
    }
    return ended && parser.reusable && socket.readableLength === 0;
  };
  return { head: reply, skipBody };
}
