import { isIP } from 'node:net';
import { HawserError, toHawserError } from './errors.js';
import { reportedLookup } from './events/lookup.js';
import type { Limits } from './limits.js';
import { within } from './operation.js';
import type { Address, Resolver } from './seams.js';
import { printable } from './text.js';

/**
 * Asks somebody else's resolver, and gives at least one address. The resolver is not trusted to obey the
 * limits or `family`, to label its answers truly, or to give addresses at all.
 */
export async function lookupWithin(
  resolver: Resolver,
  host: string,
  options: Limits & { family?: 4 | 6; port?: number },
): Promise<Address[]> {
  const { family, signal } = options;
  const shown = printable(host);
  let answer: unknown;
  try {
    answer = await within(options, 'dns', shown, () => reportedLookup(resolver, host, { ...options }));
  } catch (error) {
    if (error instanceof TypeError || signal?.aborted) throw error;
    throw toHawserError(error, 'dns', `Could not look up ${shown}`);
  }
  const found = (Array.isArray(answer) ? answer : [])
    .map((entry) => String(entry?.address))
    .map((address) => ({ address, family: isIP(address) }))
    .filter((each): each is Address => each.family !== 0 && each.family === (family ?? each.family));
  if (found.length > 0) return found;
  throw noAddress(shown, family);
}

/** The error for a resolver that answered, but with no address that can be used. */
export function noAddress(host: string, family: 4 | 6 | undefined): HawserError {
  const message = family
    ? `The resolver gave no IPv${family} address for ${host}. Check the name, or allow the other family.`
    : `The resolver gave no IP address for ${host}. Check the name, and that the resolver returns [{ address, family }].`;
  return new HawserError(message, { code: 'ENOTFOUND', phase: 'dns' });
}
