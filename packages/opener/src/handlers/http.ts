import { acceptEncoding, unknownCodings } from '@hawser/body';
import type { HttpResponse } from '@hawser/http';
import type { Route } from '@hawser/transport';
import { type RoutedRequest, sendOver } from '@hawser/transport/kit';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import type { Settings } from '../call/settings.js';
import type { RequestBody } from '../messages/body.js';
import { RequestHeaders } from '../messages/headers.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { paced } from './paced.js';

const COMPRESSIONS = /^(?:zstd|(?:x-)?compress|dc[bz])$/;

/** The Accept-Encoding header. It is made on first use, and checked only once. */
let offer: RequestHeaders | undefined;

function sourceOf(body: RequestBody, rate: number | undefined): RoutedRequest['body'] {
  if (rate === undefined) return body.source;
  return body.replayable ? () => paced(body, rate) : paced(body, rate);
}

function loginOf(request: Request, context: Context): RoutedRequest['login'] {
  const login = request.getLogin();
  return (
    login && {
      ...login,
      async cookiesAfter(answer) {
        const discarded = context.respond(request, answer, answer.body);
        discarded.close();
        await context.prepareResend(request, discarded);
        return request.getHeader('cookie');
      },
    }
  );
}

function outgoing(request: Request, context: Context): RoutedRequest {
  const { parsedUrl: url, body, trailers } = request;
  const { http1, continueTimeout, maxRate } = context.settings;
  const headers = request.allHeaders();
  // A range of a compressed body could not be decoded.
  if (context.settings.decompress && !headers.has('accept-encoding') && !headers.has('range')) {
    offer ??= new RequestHeaders({ 'Accept-Encoding': acceptEncoding() });
    headers.merge(offer);
  }
  if (body !== undefined) {
    if (!headers.has('content-type')) headers.set('Content-Type', body.type);
    if (!headers.has('content-length') && !headers.has('transfer-encoding') && trailers === undefined) {
      // A body that is paced goes as a stream, which does not show its length.
      const isPacedBytes = maxRate?.upload !== undefined && body.source instanceof Uint8Array;
      headers.set('Content-Length', isPacedBytes ? body.source.length : body.length);
    }
  }
  return {
    url,
    method: request.method,
    headers: headers.flat(),
    target: request.target,
    login: loginOf(request, context),
    http1,
    continueTimeout,
    body: body && sourceOf(body, maxRate?.upload),
    trailers:
      trailers && (() => new RequestHeaders(typeof trailers === 'function' ? trailers() : trailers).flat()),
  };
}

/** Whether to give the body as it came, because its Content-Encoding has a name such as `aws-chunked`. */
function staysEncoded(stated: string, mode: Settings['decompress']): boolean {
  const unknown = mode === 'strict' ? [] : unknownCodings(stated);
  // These are compressions for certain, and their bytes would pass for the content.
  return unknown.length > 0 && (mode === 'known' || !unknown.some((coding) => COMPRESSIONS.test(coding)));
}

/** The codings to undo, in the order in which they were applied. */
function codingsOf({ headers, length }: HttpResponse, context: Context): string | undefined {
  if (length === 0 || context.settings.http1?.raw) return undefined;
  const stated = context.settings.decompress ? headers.get('content-encoding') : null;
  const content = stated === null || staysEncoded(stated, context.settings.decompress) ? null : stated;
  // RFC 9112 §7: a transfer coding is no part of the content, so it is undone whatever was asked for.
  const transfer =
    length === undefined && headers.get('transfer-encoding')?.replace(/(?:^|,)\s*chunked/gi, '');
  return transfer ? `${content ?? 'identity'}, ${transfer}` : (content ?? undefined);
}

async function send(request: Request, context: Context, route: Route): Promise<Response> {
  const { body } = request;
  const { settings, deadline, signal } = context;
  const message = outgoing(request, context);
  body?.claim();
  const answer = await sendOver(route, context, message, {
    deadline,
    signal,
    idleTimeout: settings.idleTimeout,
  });
  if (body?.spent && answer.bodyWithheld) body.spent = false;
  if (answer.status === 417 && answer.bodyWithheld) {
    // RFC 9110 §10.1.1: something on the way does not know Expect.
    answer.body.cancel();
    request.removeHeader('expect');
    return send(request, context, route);
  }
  return context.respond(request, answer, answer.body, {
    contentEncoding: codingsOf(answer, context),
    length: answer.length,
  });
}

/** What `HTTPHandler` and `HTTPSHandler` share: one exchange. */
export abstract class AbstractHTTPHandler implements Handler {
  abstract readonly schemes: readonly string[];

  open(request: Request, context: Context): Promise<Response> {
    const route = context.chooseRoute(request);
    return route instanceof Promise
      ? route.then((late) => send(request, context, late))
      : send(request, context, route);
  }

  static {
    keepsDeadline(AbstractHTTPHandler.prototype.open);
  }
}

/** Sends an `http:` request over a pooled connection, through the proxy if there is one. */
export class HTTPHandler extends AbstractHTTPHandler {
  readonly schemes: readonly string[] = ['http'];
}

/** Sends an `https:` request. Trust comes from the opener's `tls` option, so it takes no arguments. */
export class HTTPSHandler extends AbstractHTTPHandler {
  readonly schemes: readonly string[] = ['https'];

  constructor(...none: never[]) {
    super();
    // urllib's takes a context. Ignoring one here would leave the caller trusting the wrong roots.
    if (none.length > 0) throw new TypeError("HTTPSHandler takes no arguments. Use the opener's tls option.");
  }
}
