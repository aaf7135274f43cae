import type { Resolver } from '@hawser/core';
import { checkDuration, checkFamily, checkOptionNames, checkResolver } from '@hawser/core/kit';
import type { Allow } from './allow.js';

/** What decides which addresses of a target may be dialled. */
export interface GuardOptions {
  /** The operating system's by default. */
  resolver?: Resolver;
  /** Use this family, and never the other. */
  family?: 4 | 6;
  /** Judges each address before it is dialled. By default all are allowed. */
  allow?: Allow;
  /** Milliseconds before the next address is tried beside a silent one: 1000 by default. */
  attemptDelay?: number;
}

/** The options of `createDialer`. */
export interface DialerOptions extends GuardOptions {
  /** The family that is tried first; 6 by default. */
  prefer?: 4 | 6;
  /** The source: an IP address, or the name of a network interface. */
  localAddress?: string;
  /** Milliseconds before the next address joins the race: 250 by default, and never less than 10. */
  attemptDelay?: number;
}

export const GUARD_OPTIONS = ['resolver', 'family', 'allow', 'attemptDelay'];
export const DIALER_OPTIONS = [...GUARD_OPTIONS, 'prefer', 'localAddress'];

export function checkOptions(options: DialerOptions, known: string[], factory: string): void {
  checkOptionNames(options, known, factory);
  const { family, prefer, resolver, attemptDelay, allow } = options;
  checkFamily(family);
  checkFamily(prefer, 'prefer');
  checkResolver(resolver);
  if (attemptDelay !== undefined) checkDuration(attemptDelay, 'attemptDelay');
  if (allow !== undefined && typeof allow !== 'function') {
    throw new TypeError('allow must be a function of (address, port), such as publicOnly.');
  }
}
