import { acceptEncoding } from '@hawser/body';
import type { HttpRequest, HttpResponse } from '@hawser/http';
import type { Route } from '@hawser/transport';
import { forwardSignedIn } from '../auth/forwarding.js';
import { type Call, keepsDeadline } from '../call.js';
import { passesThrough } from '../fetch/terms.js';
import type { Context, Handler } from '../handler.js';
import { RequestHeaders } from '../headers.js';
import { allHeaders, type Request, stateOf } from '../request.js';
import type { Response } from '../response.js';

/** The Accept-Encoding header. It is made on first use, and checked only once. */
let offer: RequestHeaders | undefined;

function outgoing(request: Request, call: Call, route: Route, forward: Route['forward']): HttpRequest {
  const { url, payload, trailers } = stateOf(request);
  const headers = allHeaders(request);
  // A range of a compressed body could not be decoded.
  if (call.settings.decompress && !headers.has('accept-encoding') && !headers.has('range')) {
    offer ??= new RequestHeaders({ 'Accept-Encoding': acceptEncoding() });
    headers.merge(offer);
  }
  if (payload !== undefined) {
    if (!headers.has('content-type')) headers.set('Content-Type', payload.type);
    if (!headers.has('content-length') && !headers.has('transfer-encoding') && trailers === undefined) {
      headers.set('Content-Length', payload.length);
    }
  }
  // In a tunnel it would go past the proxy, to the target.
  if (route.proxied && forward === undefined) headers.delete('proxy-authorization');
  const flat = headers.flat();
  for (let at = 0; forward !== undefined && at < forward.headers.length; at += 2) {
    const name = forward.headers[at] as string;
    if (!headers.has(name)) flat.push(name, forward.headers[at + 1] as string);
  }
  return {
    url,
    method: request.method,
    headers: flat,
    body: payload?.body,
    trailers:
      trailers && (() => new RequestHeaders(typeof trailers === 'function' ? trailers() : trailers).flat()),
  };
}

/** The codings to undo, in the order in which they were applied. */
function codingsOf({ headers, length }: HttpResponse, call: Call): string | undefined {
  if (length === 0) return undefined;
  const stated = call.settings.decompress ? headers.get('content-encoding') : null;
  const content = stated === null || passesThrough(stated, call) ? null : stated;
  // RFC 9112 §7: a transfer coding is no part of the content, so it is undone whatever was asked for.
  const transfer =
    length === undefined && headers.get('transfer-encoding')?.replace(/(?:^|,)\s*chunked/gi, '');
  return transfer ? `${content ?? 'identity'}, ${transfer}` : (content ?? undefined);
}

/** One HTTP exchange. Through an HTTP proxy it serves any scheme that the proxy knows, such as ftp. */
export function exchange(request: Request, call: Call): Promise<Response> {
  const route = call.route(request);
  if (route.forward?.credentials === undefined || request.type === 'https') return send(request, call, route);
  return forwardSignedIn(request, route.forward, call, (signed) => send(signed, call, route));
}

async function send(request: Request, call: Call, route: Route): Promise<Response> {
  const { url, payload } = stateOf(request);
  const { settings, deadline, signal } = call;
  const secure = url.protocol === 'https:';
  const forward = secure ? undefined : route.forward;
  const pool = call.pools.for(
    secure ? route.dialTls : (forward ?? route).dial,
    forward !== undefined,
    settings,
  );
  const message = outgoing(request, call, route, forward);
  payload?.claim();
  const answer = await pool.request(message, { deadline, signal, idleTimeout: settings.idleTimeout });
  if (payload?.spent && answer.bodyWithheld) payload.spent = false;
  if (answer.status === 417 && answer.bodyWithheld) {
    // RFC 9110 §10.1.1: something on the way does not know Expect.
    answer.body.cancel();
    request.removeHeader('expect');
    return send(request, call, route);
  }
  return call.respond(request, answer, answer.body, codingsOf(answer, call), answer.length);
}

abstract class AbstractHTTPHandler implements Handler {
  abstract readonly schemes: readonly string[];

  open(request: Request, context: Context): Promise<Response> {
    return exchange(request, context as Call);
  }

  static {
    keepsDeadline(AbstractHTTPHandler.prototype.open);
  }
}

export class HTTPHandler extends AbstractHTTPHandler {
  readonly schemes: readonly string[] = ['http'];
}

export class HTTPSHandler extends AbstractHTTPHandler {
  readonly schemes: readonly string[] = ['https'];

  constructor(...none: never[]) {
    super();
    // urllib's takes a context. Ignoring one here would leave the caller trusting the wrong roots.
    if (none.length > 0) throw new TypeError("HTTPSHandler takes no arguments. Use the opener's tls option.");
  }
}
