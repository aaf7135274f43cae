import type { Attributes } from '@opentelemetry/api';

// RFC 9110 §9, RFC 5789 and QUERY, as the conventions list them.
const KNOWN_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';

/** The name of a client span, and the attributes that a sampler must see. `undefined` for a URL that has no host. */
export function describeRequest(
  method: string,
  url: string,
): { name: string; attributes: Attributes } | undefined {
  const parsed = URL.parse(url);
  if (parsed === null || parsed.hostname === '') return undefined;
  const known = (process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS || KNOWN_METHODS).split(',');
  const isKnown = known.some((each) => each.trim() === method);
  const usualPort = parsed.protocol === 'https:' ? 443 : parsed.protocol === 'ftp:' ? 21 : 80;
  const attributes: Attributes = {
    'http.request.method': isKnown ? method : '_OTHER',
    ...(!isKnown && { 'http.request.method_original': method }),
    'server.address': parsed.hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(parsed.port || usualPort),
    'url.full': url,
  };
  return { name: isKnown ? method : 'HTTP', attributes };
}
