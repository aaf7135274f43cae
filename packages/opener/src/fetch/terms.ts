import { acceptEncoding } from '@hawser/body';
import type { Call } from '../call.js';
import { stateOf } from '../request.js';

/** Fetch Standard §2.2.5: with `credentials: 'omit'`, no cookie is sent or kept, and no password is sent. */
export function isAnonymous(call: Call): boolean {
  return stateOf(call.first).fetch?.credentials === 'omit';
}

/** Fetch Standard §2.2.4: where a coding is unknown, fetch gives the bytes as they came. */
export function passesThrough(codings: string, call: Call): boolean {
  if (stateOf(call.first).fetch === undefined) return false;
  const known = [...acceptEncoding().split(', '), 'x-gzip', 'identity'];
  return (codings.toLowerCase().match(/[^\s,]+/g) ?? []).some((coding) => !known.includes(coding));
}
