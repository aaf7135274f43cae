import type { Context } from '../../call/handler.js';

/** Whether this is the origin that the caller opened, or that origin moved to https. */
export function isFirstOrigin(url: URL, context: Context): boolean {
  const first = context.firstRequest.parsedUrl;
  return url.host === first.host && (url.protocol === first.protocol || url.protocol === 'https:');
}
