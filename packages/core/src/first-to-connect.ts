import type { Socket } from 'node:net';
import type { Limits } from './limits.js';
import { type RacePlan, race } from './race.js';

/** A `RacePlan` whose steps are given limits in place of scopes. */
export interface Ways<Way> extends Pick<RacePlan<Way>, 'failed' | 'overtaken' | 'failure'> {
  /** What a timeout's message mentions, where no attempt has one of its own. */
  subject: string;
  /** How long an attempt runs alone, or half of the time left if that is less. `Infinity` awaits its failure. */
  attemptDelay: number;
  /** The next way, or `undefined` after the last. It must obey the limits. */
  next(limits: Limits): Way | undefined | Promise<Way | undefined>;
  /** Makes one attempt. It must obey the limits. */
  dial(way: Way, limits: Limits): Promise<Socket>;
}

/** `race`, for steps that take limits. Once `next` has given `undefined`, it is not asked again. */
export function firstToConnect<Way>(limits: Limits, ways: Ways<Way>): Promise<Socket> {
  let exhausted = false;
  return race<Way>(limits, {
    subject: ways.subject,
    attemptDelay: ways.attemptDelay,
    async next(scope) {
      const way = exhausted ? undefined : await ways.next(scope.limits);
      exhausted = way === undefined;
      return way;
    },
    dial: (way, attempt) => ways.dial(way, attempt.limits),
    failed: (way, error) => ways.failed(way, error),
    overtaken: (way) => ways.overtaken?.(way),
    failure: (timeout) => ways.failure(timeout),
  });
}
