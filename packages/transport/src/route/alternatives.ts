import { performance } from 'node:perf_hooks';
import { type Dial, HawserError, TimeoutError } from '@hawser/core';
import {
  isOutOfDescriptors,
  type Limits,
  LruCache,
  withOtherFailures,
  withoutBrackets,
} from '@hawser/core/kit';
import type { ProxyChain } from '@hawser/proxy';
import { identityOf, withConnectTimeout } from './dial-identity.js';

// How long one alternative may take to connect while others wait, unless half of the time left is less.
const ATTEMPT_TIMEOUT = 5000;
// How long an alternative that has failed is tried last, as in Chromium.
const RETRY_DELAY = 300_000;
const MAX_HOSTS = 256;
const EVERY_HOST = '*';
const LOGIN_FAILURES = ['ERR_PROXY_AUTH', 'ERR_NTLM', 'ERR_NEGOTIATE'];

/** One of the ways in `anyOf`. */
export interface Alternative<Route> {
  readonly route: Route;
  readonly chain: ProxyChain;
}

type Way = Alternative<{ readonly dial: Dial }>;

/** Until when each way is tried last, by the host for which it failed. Every list that has the way learns from it. */
const failedWays = new WeakMap<Dial, LruCache<string, number>>();

const keyOf = ({ route }: Way): Dial => identityOf(route.dial);
// A URL has an IPv6 address in brackets, and a target does not.
const hostKey = (host: string): string => withoutBrackets(String(host));

function avoidedUntil(way: Way, host: string): number {
  const known = failedWays.get(keyOf(way));
  if (known === undefined) return 0;
  const until = Math.max(known.peek(EVERY_HOST) ?? 0, known.peek(hostKey(host)) ?? 0);
  return until > performance.now() ? until : 0;
}

function markFailed(way: Way, host: string): void {
  const known = failedWays.get(keyOf(way)) ?? new LruCache<string, number>(MAX_HOSTS);
  failedWays.set(keyOf(way), known);
  known.set(hostKey(host), performance.now() + RETRY_DELAY);
}

function markWorking(way: Way, host: string): void {
  const known = failedWays.get(keyOf(way));
  known?.delete(EVERY_HOST);
  known?.delete(hostKey(host));
}

/**
 * The hosts that this failure shows the way cannot reach: the one host, or all of them. It is `undefined` if the next
 * way must not be tried: the request may have been sent, or a proxy, `allow` or the target has refused it.
 */
function hostsLostBy(error: unknown, host: string): string | undefined {
  if (!(error instanceof HawserError) || error.code === 'ERR_ADDRESS_NOT_ALLOWED') return undefined;
  const { phase, code } = error;
  if (isOutOfDescriptors(code)) return undefined;
  const isOnTheWay = phase === 'dns' || phase === 'connect';
  if ('hop' in error && (isOnTheWay || phase === 'tls')) return EVERY_HOST;
  if (isOnTheWay) return host;
  // A proxy that goes silent or hangs up may only have met a dead target.
  const answered = LOGIN_FAILURES.includes(code) || (error as { status?: number }).status !== undefined;
  return phase === 'proxy' && !answered ? host : undefined;
}

const withUsualTimeout = new WeakMap<Dial, Dial>();

function limited(given: Dial, timeout: number): Dial {
  if (timeout !== ATTEMPT_TIMEOUT) return withConnectTimeout(given, timeout);
  // The same function each time spares a request the search for its pool.
  if (!withUsualTimeout.has(given)) withUsualTimeout.set(given, withConnectTimeout(given, timeout));
  return withUsualTimeout.get(given) as Dial;
}

const unlimited = (dial: Dial): Dial => dial;

/** The ways of an `anyOf`. One that has failed is tried after the others for five minutes. */
export class Alternatives<Route extends { readonly dial: Dial }> {
  readonly #ways: readonly Alternative<Route>[];

  constructor(ways: readonly Alternative<Route>[]) {
    this.#ways = ways;
  }

  /** In the order in which they would now be tried for this host. */
  inOrder(host: string): readonly Alternative<Route>[] {
    const ways = this.#ways;
    if (ways.every((way) => avoidedUntil(way, host) === 0)) return ways;
    return ways.toSorted((a, b) => avoidedUntil(a, host) - avoidedUntil(b, host));
  }

  /** The same ways, each with its route changed. */
  map(change: (route: Route) => Route): Alternatives<Route> {
    return new Alternatives(this.#ways.map(({ route, chain }) => ({ route: change(route), chain })));
  }

  /**
   * Does `work` on one way after another, for as long as it fails to connect. It must connect by `limit(dial)`,
   * which cuts a silent way short. Such a way gets a second, unlimited turn if the others fail.
   */
  async attempt<Result>(
    host: string,
    { deadline }: Limits,
    work: (way: Alternative<Route>, limit: (dial: Dial) => Dial) => Promise<Result>,
  ): Promise<Result> {
    const queue = [...this.inOrder(host)];
    const failures = new Map<Way, HawserError>();
    for (let way = queue.shift(); way !== undefined; way = queue.shift()) {
      const isLimited = queue.length > 0 && !failures.has(way);
      const timeout = Math.min(ATTEMPT_TIMEOUT, (deadline?.remaining() ?? Number.POSITIVE_INFINITY) / 2);
      const startedAt = performance.now();
      try {
        const result = await work(way, isLimited ? (dial) => limited(dial, timeout) : unlimited);
        markWorking(way, host);
        return result;
      } catch (error) {
        const isLate = error instanceof TimeoutError;
        const isOver = isLate && deadline?.remaining() === 0;
        const wasCut = isLate && !isOver && isLimited && performance.now() - startedAt >= timeout - 1;
        const hosts = hostsLostBy(error, host);
        if (hosts === undefined && !(wasCut && error.phase === 'tls')) throw error;
        failures.set(way, error as HawserError);
        // The way works, and only the target's handshake is slow.
        if (hosts === undefined) queue.unshift(way);
        else if (isOver) throw withOtherFailures(error, [...failures.values()]);
        else {
          markFailed(way, hosts);
          if (wasCut) queue.push(way);
        }
      }
    }
    const errors = [...failures.values()];
    throw withOtherFailures(errors[0] as HawserError, errors);
  }
}
