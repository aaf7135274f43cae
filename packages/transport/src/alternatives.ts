import { performance } from 'node:perf_hooks';
import { type Dial, HawserError, TimeoutError } from '@hawser/core';
import { isOutOfDescriptors, type Limits, LruCache, withOtherFailures } from '@hawser/core/kit';
import type { ProxyChain } from '@hawser/proxy';
import { identityOf, withConnectTimeout } from './dial-identity.js';

// How long one may take to connect while others wait, unless half of the time left is less.
const PATIENCE = 5000;
// As in Chromium.
const REST = 300_000;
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
const rests = new WeakMap<Dial, LruCache<string, number>>();

const keyOf = ({ route }: Way): Dial => identityOf(route.dial);
// A URL has an IPv6 address in brackets, and a target does not.
const bare = (host: string): string => String(host).replace(/^\[|\]$/g, '');

function restsUntil(way: Way, host: string): number {
  const known = rests.get(keyOf(way));
  if (known === undefined) return 0;
  const until = Math.max(known.peek(EVERY_HOST) ?? 0, known.peek(bare(host)) ?? 0);
  return until > performance.now() ? until : 0;
}

function rest(way: Way, host: string): void {
  const known = rests.get(keyOf(way)) ?? new LruCache<string, number>(MAX_HOSTS);
  rests.set(keyOf(way), known);
  known.set(bare(host), performance.now() + REST);
}

function revive(way: Way, host: string): void {
  const known = rests.get(keyOf(way));
  known?.delete(EVERY_HOST);
  known?.delete(bare(host));
}

/**
 * For which hosts a failure shows the way to be dead, or `undefined` if the next must not be tried. That is so once
 * the request may have left, and when a proxy, `allow` or the target has said no: another way would go round that.
 */
function deadFor(error: unknown, host: string): string | undefined {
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

const usuallyHurried = new WeakMap<Dial, Dial>();

function hurried(given: Dial, patience: number): Dial {
  if (patience !== PATIENCE) return withConnectTimeout(given, patience);
  // The same function each time spares a request the search for its pool.
  if (!usuallyHurried.has(given)) usuallyHurried.set(given, withConnectTimeout(given, patience));
  return usuallyHurried.get(given) as Dial;
}

const unhurried = (dial: Dial): Dial => dial;

/** The ways of an `anyOf`. One that has failed is tried after the others for five minutes. */
export class Alternatives<Route extends { readonly dial: Dial }> {
  readonly #ways: readonly Alternative<Route>[];

  constructor(ways: readonly Alternative<Route>[]) {
    this.#ways = ways;
  }

  /** In the order in which they would now be tried for this host. */
  inOrder(host: string): readonly Alternative<Route>[] {
    const ways = this.#ways;
    if (ways.every((way) => restsUntil(way, host) === 0)) return ways;
    return ways.toSorted((a, b) => restsUntil(a, host) - restsUntil(b, host));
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
      const isHurried = queue.length > 0 && !failures.has(way);
      const patience = Math.min(PATIENCE, (deadline?.remaining() ?? Number.POSITIVE_INFINITY) / 2);
      const startedAt = performance.now();
      try {
        const result = await work(way, isHurried ? (dial) => hurried(dial, patience) : unhurried);
        revive(way, host);
        return result;
      } catch (error) {
        const isLate = error instanceof TimeoutError;
        const isOver = isLate && deadline?.remaining() === 0;
        const wasCut = isLate && !isOver && isHurried && performance.now() - startedAt >= patience - 1;
        const hosts = deadFor(error, host);
        if (hosts === undefined && !(wasCut && error.phase === 'tls')) throw error;
        failures.set(way, error as HawserError);
        // The way works, and only the target's handshake is slow.
        if (hosts === undefined) queue.unshift(way);
        else if (isOver) throw withOtherFailures(error, [...failures.values()]);
        else {
          rest(way, hosts);
          if (wasCut) queue.push(way);
        }
      }
    }
    const errors = [...failures.values()];
    throw withOtherFailures(errors[0] as HawserError, errors);
  }
}
