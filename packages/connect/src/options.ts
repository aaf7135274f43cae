import { checkOptionNames, type Resolver } from '@hawser/core';
import type { Allow } from './allow.js';

/** What decides which addresses of a target may be dialled. */
export interface GuardOptions {
  /** The operating system's by default. */
  resolver?: Resolver;
  /** Use this family, and never the other. */
  family?: 4 | 6;
  allow?: Allow;
}

export interface DialerOptions extends GuardOptions {
  /** The family that is tried first; 6 by default. */
  prefer?: 4 | 6;
  /** The source: an IP address, or the name of a network interface. */
  localAddress?: string;
  /** Milliseconds before the next address joins the race: 250 by default, and never less than 10. */
  attemptDelay?: number;
}

export const GUARD_OPTIONS = ['resolver', 'family', 'allow'];
export const DIALER_OPTIONS = [...GUARD_OPTIONS, 'prefer', 'localAddress', 'attemptDelay'];

export function checkOptions(options: DialerOptions, known: string[], factory: string): void {
  checkOptionNames(options, known, factory);
  for (const name of ['family', 'prefer'] as const) {
    if (![4, 6, undefined].includes(options[name])) {
      throw new TypeError(`${name} must be the number 4 or 6, or be left out.`);
    }
  }
  const { resolver, allow } = options;
  if (resolver !== undefined && typeof resolver?.lookup !== 'function') {
    throw new TypeError('resolver must be an object with a lookup(host, options) method.');
  }
  if (allow !== undefined && typeof allow !== 'function') {
    throw new TypeError('allow must be a function of (address, port), such as publicOnly.');
  }
}
