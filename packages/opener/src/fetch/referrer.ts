import type { RequestFields } from './plain-request.js';

/** The Referer header that a request's `referrer` and `referrerPolicy` allow (Referrer Policy §8.3). */
export function refererFor({ referrer, referrerPolicy, url }: RequestFields): string | undefined {
  if (!/^https?:/.test(referrer)) return undefined;
  const [from, to] = [new URL(referrer), new URL(url)];
  const origin = `${from.origin}/`;
  const whole = `${from.origin}${from.pathname}${from.search}`;
  const isSameOrigin = from.origin === to.origin;
  const isDowngrade = from.protocol === 'https:' && to.protocol !== 'https:';
  switch (referrerPolicy) {
    case 'no-referrer':
      return undefined;
    case 'unsafe-url':
      return whole;
    case 'origin':
      return origin;
    case 'same-origin':
      return isSameOrigin ? whole : undefined;
    case 'origin-when-cross-origin':
      return isSameOrigin ? whole : origin;
    case 'strict-origin':
      return isDowngrade ? undefined : origin;
    case 'no-referrer-when-downgrade':
      return isDowngrade ? undefined : whole;
    default:
      if (isSameOrigin) return whole;
      return isDowngrade ? undefined : origin;
  }
}
