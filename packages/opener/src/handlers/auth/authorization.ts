import type { Limits } from '@hawser/core/kit';
import { type Authorization, authorize, bodyToHash } from '@hawser/transport/kit';
import type { Request } from '../../messages/request.js';

/** The path and query as they are sent. `selector` leaves out the question mark of an empty query. */
export function targetOf(request: Request): string {
  if (request.target !== undefined) return request.target;
  return /^[^?#]*\?(?:#|$)/.test(request.url) ? `${request.selector}?` : request.selector;
}

/** Puts the authorization in the header `field`. `uri` is the request target as the peer will see it. */
export function sign(
  request: Request,
  field: string,
  uri: string,
  authorization: Authorization,
  limits: Limits,
): Promise<undefined> | undefined {
  const put = (body?: Uint8Array): undefined => {
    request.addUnredirectedHeader(field, authorize(authorization, { method: request.method, uri, body }));
  };
  const body = request.body;
  if (!authorization.session?.needsBody || body === undefined) return put();
  if (body.source instanceof Uint8Array) return put(body.source);
  const open = () => {
    body.claim();
    return body.chunks();
  };
  return bodyToHash(open, limits, request.host).then((bytes) => {
    // What is sent must be what was hashed, and a function may give other bytes when it is called again.
    request.data = bytes;
    if (!request.hasHeader('content-type')) request.addHeader('Content-Type', body.type);
    return put(bytes);
  });
}
