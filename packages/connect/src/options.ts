import type { Resolver } from '@hawser/core';
import { checkDuration, checkFamily, checkOptionNames, checkResolver } from '@hawser/core/kit';
import type { Allow } from './allow.js';

/** What decides which addresses of a target may be dialled. */
export interface GuardOptions {
  /** The operating system's by default. */
  resolver?: Resolver;
  /** Use this family, and never the other. */
  family?: 4 | 6;
  /** What may be dialled: rules such as `api.test:443`, `10.0.0.0/8` and `public`, or a function. All by default. */
  allow?: Allow | readonly string[];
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
  const { family, prefer, resolver, attemptDelay } = options;
  checkFamily(family);
  checkFamily(prefer, 'prefer');
  checkResolver(resolver);
  if (attemptDelay !== undefined) checkDuration(attemptDelay, 'attemptDelay');
}
