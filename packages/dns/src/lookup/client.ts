import { performance } from 'node:perf_hooks';
import { Deadline, HawserError } from '@hawser/core';
import { answeredBy, captureContext, refuseOnion, type Scope, watch } from '@hawser/core/kit';
import type { Connector } from '../channels/connector.js';
import { type Answer, MAX_ALIASES } from '../message/answer.js';
import { type Codec, loadCodec } from '../message/codec.js';
import type { Question } from '../message/message.js';
import type { RecordType } from '../message/records.js';
import type { ResolvConf } from '../resolv-conf.js';
import type { Cache } from './cache.js';
import { Nameserver } from './nameserver.js';
import { type Caller, type Plan, SharedQuery } from './shared-query.js';

// The defaults of resolv.conf(5).
const TIMEOUT = 5000;
const ATTEMPTS = 2;
// Unless the file sets a timeout, a lost datagram costs this much rather than the whole of it.
const FIRST_WAIT = 1000;
const SHORTEST_WAIT = 10;
const MAX_CACHED_MESSAGE = 16 * 1024;

/** Answers questions about absolute names: from the cache, by joining a query under way, or by asking. */
export class Client {
  readonly #servers: Nameserver[];
  /** By type, then by name: a joint key would have to be built and hashed for each query. */
  readonly #running: Partial<Record<RecordType, Map<string, { query?: SharedQuery }>>> = {};
  #codec: Codec | undefined;
  #rotation = 0;
  readonly #cache: Cache;

  constructor(
    readonly conf: ResolvConf,
    cache: Cache,
    connector: Connector,
  ) {
    this.#cache = cache;
    this.#servers = conf.servers.map((address) => new Nameserver(address, connector, conf.tcpOnly));
  }

  /** Never gives an `alias`: where a server stops at a CNAME, its target is asked for. */
  resolve(name: string, type: RecordType, scope: Scope, aliases = 0): Promise<Answer> {
    // Not async: the frames of async functions are a large part of what a look-up costs.
    if (this.#codec === undefined) {
      return loadCodec().then((codec) => {
        this.#codec = codec;
        return this.resolve(name, type, scope);
      });
    }
    if (type === 'AAAA' && this.conf.noAaaa) return this.#withoutAaaa(name, scope);
    const cached = this.#cache.get(name, type, performance.now());
    const follow = (answer: Answer): Answer | Promise<Answer> => {
      answeredBy(cached === undefined ? 'server' : 'cache', answer.server);
      return answer.kind === 'alias' ? this.#targetOf(answer, type, scope, aliases + 1) : answer;
    };
    if (cached === undefined) answeredBy('server');
    return (cached === undefined ? this.#ask({ name, type }, scope) : Promise.resolve(cached)).then(follow);
  }

  close(): void {
    for (const server of this.#servers) server.close();
  }

  /** As in glibc, the A query tells whether the name exists. */
  async #withoutAaaa(name: string, scope: Scope): Promise<Answer> {
    const answer = await this.resolve(name, 'A', scope);
    return answer.kind === 'records' ? { ...answer, kind: 'no-data', data: [] } : answer;
  }

  async #targetOf(alias: Answer, type: RecordType, scope: Scope, aliases: number): Promise<Answer> {
    if (aliases > MAX_ALIASES) {
      throw new HawserError(
        `The CNAME chain through ${alias.name} loops, or has over ${MAX_ALIASES} links. Its zone needs correcting.`,
        { code: 'EBADRESP', phase: 'dns' },
      );
    }
    const answer = await this.resolve(alias.name, type, scope, aliases);
    return answer.expiresAt <= alias.expiresAt ? answer : { ...answer, expiresAt: alias.expiresAt };
  }

  /** After the end of the scope the promise never settles, which stops whatever awaits it. */
  #ask(question: Question, scope: Scope): Promise<Answer> {
    return new Promise<Answer>((resolve, reject) => {
      if (scope.ended) return;
      refuseOnion(question.name);
      const shared = this.#sharedQueryFor(question);
      const { length } = this.#servers;
      const unlimited = Number.POSITIVE_INFINITY;
      const caller: Caller = {
        context: captureContext(),
        pace: unlimited,
        tries: unlimited,
        resolve,
        reject,
      };
      const leave = (): void => shared.leave(caller);
      // A deadline must leave time for a try at each server, and for two more.
      if (scope.deadline) caller.pace = Math.max(SHORTEST_WAIT, scope.deadline.remaining() / (length + 2));
      else {
        const { timeout, attempts } = this.conf;
        const tries = (attempts ?? ATTEMPTS) * length;
        // Unless the file limits the tries, they go on as long as the time lasts.
        if (timeout !== undefined || attempts !== undefined) caller.tries = tries;
        const deadline = Deadline.after((timeout ?? TIMEOUT) * tries);
        const fail = (error: unknown): void => {
          leave();
          reject(error);
        };
        const bound = watch({ deadline }, { phase: 'dns', subject: question.name, fail });
        scope.onEnd(() => bound.stop());
      }
      shared.join(caller);
      scope.onEnd(leave);
    });
  }

  #sharedQueryFor(question: Question): SharedQuery {
    const { name, type } = question;
    const byName = this.#running[type] ?? new Map();
    this.#running[type] = byName;
    const joined = byName.get(name)?.query;
    if (joined !== undefined) return joined;
    // A map goes on pointing at deleted values until the next full garbage collection. With a slot that is
    // emptied, the cheap collections can free the query.
    const slot: { query?: SharedQuery } = {};
    slot.query = new SharedQuery(question, this.#plan(), (answer, size = 0) => {
      slot.query = undefined;
      byName.delete(name);
      if (answer && size <= MAX_CACHED_MESSAGE) this.#cache.set(question, answer, performance.now());
    });
    byName.set(name, slot);
    return slot.query;
  }

  #plan(): Plan {
    const { timeout, rotate } = this.conf;
    let servers = this.#servers;
    if (servers.length > 1) {
      const first = rotate ? this.#rotation++ % servers.length : 0;
      const now = performance.now();
      const rank = (server: Nameserver): number => Number(server.restsUntil > now);
      servers = [...servers.slice(first), ...servers.slice(0, first)].sort((a, b) => rank(a) - rank(b));
    }
    const codec = this.#codec as Codec;
    return { codec, servers, firstWait: timeout ?? FIRST_WAIT, longestWait: timeout ?? TIMEOUT };
  }
}
