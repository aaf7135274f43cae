import type { CallOptions, Dial, EventFields, Resolver } from '@hawser/core';
import type { Hop } from './hop.js';

/** One hop, a chain of them, or `false` for none. */
export type ProxyChain = Hop | readonly Hop[] | false;

/**
 * Ways to a target, of which the first that can be reached is taken. The other properties say where they came from,
 * and go into the `route` event.
 *
 * @example
 * const proxy = { anyOf: ['http://a.corp.test:3128', 'socks5h://b.corp.test:1080', false] };
 */
export interface ProxyAlternatives
  extends Partial<Pick<EventFields['route'], 'source' | 'setting' | 'variable' | 'bypass' | 'missed'>> {
  anyOf: readonly ProxyChain[];
}

/** One hop, a chain of them, `false` for none, or alternatives to try in order. */
export type ProxyChoice = ProxyChain | ProxyAlternatives;

/** What a `proxy` function may use. It can be passed as the options of any Hawser function, for the call's limits. */
export interface ProxyContext extends Readonly<Pick<CallOptions, 'deadline' | 'signal'>> {
  /** What looks up the transport's names. */
  readonly resolver: Resolver;
  /** Connects with no proxy and no `allow` rule, as to a configured proxy. */
  readonly dial: Dial;
  /** The same with TLS, which trusts the roots that the transport does. */
  readonly dialTls: Dial;
}

/** Chooses for each URL, at once or later. `undefined` means no proxy. */
export type ProxyFunction = (
  url: URL,
  context: ProxyContext,
) => ProxyChoice | undefined | PromiseLike<ProxyChoice | undefined>;

/** Whether a choice is `{ anyOf }`. */
export function isAlternatives(choice: ProxyChoice): choice is ProxyAlternatives {
  return typeof choice === 'object' && choice !== null && 'anyOf' in choice;
}

/** The chains of a choice, in their order: those of `anyOf`, or else the choice itself. */
export function alternativesOf(choice: ProxyChoice): readonly ProxyChain[] {
  if (!isAlternatives(choice)) return [choice];
  const { anyOf } = choice;
  // A hole or an `undefined` must not pass for a direct connection.
  if (Array.isArray(anyOf) && anyOf.length > 0 && !anyOf.includes(undefined) && !anyOf.some(isAlternatives)) {
    return anyOf;
  }
  throw new TypeError('anyOf must be an array of one or more proxies or chains, with false for no proxy.');
}
