import { Deadline } from '@hawser/core';
import type { NetworkFlags } from '../network/flags.js';
import { portalOf } from './portal.js';
import { type Plan, Probe } from './probe.js';
import { askStores, type Store } from './stores.js';
import { type Connection, type Lookup, surveyAddresses, surveyResolvers } from './survey.js';

// So that a cure which only hangs leaves time for the next.
const TRIAL_TIME = 5000;

/** What came of trying a cure. */
export interface Trial {
  works: boolean;
  outcome: string;
}

/** What to do, in words and as each of Hawser's settings that would do it. */
export interface Cure {
  text: string;
  flag?: string;
  option?: string;
  variable?: string;
  tried?: Trial;
  /** Why it was not tried, where the user can change that or might wonder. */
  notTried?: string;
}

/** The likeliest cause. Programs go by `code`. */
export interface Diagnosis {
  code: string;
  message: string;
  cure: Cure;
}

/** A cure works if the server itself then answers. A 401 or a 404 is no fault of the network's. */
function trialOf({ reply, failure, isProxied }: Probe, url: URL): Trial {
  if (reply === undefined || failure !== undefined) return { works: false, outcome: failure?.message ?? '' };
  const isFromProxy = reply.status === 407 || (isProxied && url.protocol === 'http:' && reply.status >= 502);
  return { works: !isFromProxy && !portalOf(reply, url), outcome: `The reply was ${reply.status}.` };
}

/** One request and the checks that follow it: the evidence for a diagnosis, and the means to try a cure. */
export class Examination {
  lookups: Lookup[] = [];
  connections: Connection[] = [];
  stores: Store[] = [];
  /** For all that follows the request. */
  readonly deadline: Deadline;

  private constructor(
    readonly plan: Plan,
    readonly probe: Probe,
    /** Whether the user allows routes and resolvers that are not configured. */
    readonly otherRoutes: boolean,
    time: number,
  ) {
    this.deadline = Deadline.after(time);
  }

  /** The request has `time`, and everything after it has as much again. */
  static async of(plan: Plan, otherRoutes: boolean, time: number): Promise<Examination> {
    const { flags } = plan;
    const probe = await Probe.run(plan, Deadline.after(time));
    const exam = new Examination(plan, probe, otherRoutes, time);
    // The surveys leave half of the time for cures.
    const deadline = Deadline.after(time / 2);
    exam.lookups = await surveyResolvers(probe, flags, deadline, otherRoutes);
    exam.connections = await surveyAddresses(probe, exam.lookups, flags, Deadline.after(time / 4));
    const { handshake } = probe;
    if (handshake !== undefined) {
      const isProxy = exam.isProxyHandshake;
      exam.stores = await askStores(handshake.tls, isProxy ? (flags.proxyTls ?? {}) : flags, isProxy);
    }
    return exam;
  }

  get url(): URL {
    return this.plan.url;
  }

  get flags(): NetworkFlags {
    return this.plan.flags;
  }

  /** Whether the last handshake was with an https proxy, and not with the server. */
  get isProxyHandshake(): boolean {
    const { proxies, handshake } = this.probe;
    return proxies.includes(`https://${handshake?.peer}`);
  }

  /** Makes the request again, with some flags changed. */
  async retry(flags: NetworkFlags, changes: Partial<Plan> = {}): Promise<Trial> {
    const plan = { ...this.plan, flags: { ...this.flags, ...flags }, ...changes };
    return trialOf(await this.#run(plan), plan.url);
  }

  /** Tries another route only if the user allows it. */
  async reroute(flags: NetworkFlags): Promise<Pick<Cure, 'tried' | 'notTried'>> {
    if (!this.otherRoutes)
      return { notTried: 'It is not a configured route. To try it, add --other-routes.' };
    return { tried: await this.retry(flags) };
  }

  /** Asks a peer that is not trusted for its front page: with no path, query, password or client certificate. */
  async fetchFrontPage({
    url = this.url,
    flags,
    tls,
  }: Partial<Plan>): Promise<{ probe: Probe; trial: Trial }> {
    const front = new URL(url.origin);
    const method = url.protocol === 'http:' ? 'GET' : 'HEAD';
    const probe = await this.#run({
      url: front,
      flags: { ...this.flags, ...flags, cert: undefined },
      tls,
      method,
    });
    return { probe, trial: trialOf(probe, front) };
  }

  #run(plan: Plan): Promise<Probe> {
    return Probe.run(plan, Deadline.after(Math.min(TRIAL_TIME, this.deadline.remaining())));
  }
}
