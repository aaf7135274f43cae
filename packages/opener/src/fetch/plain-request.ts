/** What is read of a global `Request`. */
export type RequestFields = Pick<
  Request,
  | 'url'
  | 'method'
  | 'headers'
  | 'cache'
  | 'credentials'
  | 'integrity'
  | 'redirect'
  | 'referrer'
  | 'referrerPolicy'
>;

const PLAIN_OPTIONS = ['method', 'headers', 'body', 'signal'];
const WITH_BODY = ['POST', 'PUT', 'PATCH', 'DELETE'];

/**
 * What `new Request` would make of the usual arguments, at a fraction of its cost. It is undefined for any others,
 * and so for all that the platform would refuse.
 */
export function plainRequest(input: unknown, init: RequestInit = {}): RequestFields | undefined {
  if (init?.constructor !== Object) return undefined;
  for (const name in init) if (!PLAIN_OPTIONS.includes(name)) return undefined;
  const { method = 'GET', body = null, signal = null } = init;
  const fitsBody = WITH_BODY.includes(method)
    ? body === null || typeof body === 'string'
    : body === null && method === 'GET';
  if (!fitsBody || !(signal === null || signal instanceof AbortSignal)) return undefined;
  const url = typeof input === 'string' ? URL.parse(input) : input;
  if (!(url instanceof URL) || !url.protocol.startsWith('http') || url.username || url.password)
    return undefined;
  const headers = new Headers(init.headers);
  if (body !== null && !headers.has('content-type')) headers.set('content-type', 'text/plain;charset=UTF-8');
  return {
    url: url.href,
    method,
    headers,
    cache: 'default',
    credentials: 'same-origin',
    integrity: '',
    redirect: 'follow',
    referrer: 'about:client',
    referrerPolicy: '',
  };
}
