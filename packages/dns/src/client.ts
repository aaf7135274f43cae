import { performance } from 'node:perf_hooks';
import { Deadline, HawserError } from '@hawser/core';
import { watch } from '@hawser/core/kit';
import { type Answer, MAX_ALIASES } from './answer.js';
import type { Cache } from './cache.js';
import type { Call } from './call.js';
import { type Codec, loadCodec } from './codec.js';
import type { Connector } from './connector.js';
import { type Caller, Inquiry, type Plan } from './inquiry.js';
import type { Question } from './message.js';
import { Nameserver } from './nameserver.js';
import type { RecordType } from './records.js';
import type { ResolvConf } from './resolv-conf.js';

// The defaults of resolv.conf(5).
const TIMEOUT = 5000;
const ATTEMPTS = 2;
// Unless the file sets a timeout, a lost datagram costs this much rather than the whole of it.
const FIRST_WAIT = 1000;
const SHORTEST_WAIT = 10;
const MAX_CACHED_MESSAGE = 16 * 1024;

/** Answers questions about absolute names: from the cache, by joining a query under way, or by asking. */
export class Client {
  private readonly servers: Nameserver[];
  /** By type, then by name: a joint key would have to be built and hashed for each query. */
  private readonly inquiries: Partial<Record<RecordType, Map<string, { inquiry?: Inquiry }>>> = {};
  private codec: Codec | undefined;
  private rotation = 0;

  constructor(
    readonly conf: ResolvConf,
    private readonly cache: Cache,
    connector: Connector,
  ) {
    this.servers = conf.servers.map((address) => new Nameserver(address, connector));
  }

  /** Never gives an `alias`: where a server stops at a CNAME, its target is asked for. */
  resolve(name: string, type: RecordType, call: Call, aliases = 0): Promise<Answer> {
    // Not async: the frames of async functions are a large part of what a look-up costs.
    if (this.codec === undefined) {
      return loadCodec().then((codec) => {
        this.codec = codec;
        return this.resolve(name, type, call);
      });
    }
    const follow = (answer: Answer): Answer | Promise<Answer> =>
      answer.kind === 'alias' ? this.targetOf(answer, type, call, aliases + 1) : answer;
    const cached = this.cache.get(name, type, performance.now());
    return (cached === undefined ? this.ask({ name, type }, call) : Promise.resolve(cached)).then(follow);
  }

  close(): void {
    for (const server of this.servers) server.close();
  }

  private async targetOf(alias: Answer, type: RecordType, call: Call, aliases: number): Promise<Answer> {
    if (aliases > MAX_ALIASES) {
      throw new HawserError(
        `The CNAME chain through ${alias.name} loops, or has over ${MAX_ALIASES} links. Its zone needs correcting.`,
        { code: 'EBADRESP', phase: 'dns' },
      );
    }
    const answer = await this.resolve(alias.name, type, call, aliases);
    return answer.expiresAt <= alias.expiresAt ? answer : { ...answer, expiresAt: alias.expiresAt };
  }

  private ask(question: Question, call: Call): Promise<Answer> {
    return call.wait<Answer>((resolve, reject) => {
      const inquiry = this.inquiryFor(question);
      const { length } = this.servers;
      const unlimited = Number.POSITIVE_INFINITY;
      if (call.deadline !== undefined) {
        // Time for a try at each server, and for two more.
        const pace = Math.max(SHORTEST_WAIT, call.deadline.remaining() / (length + 2));
        const caller: Caller = { pace, tries: unlimited, resolve, reject };
        inquiry.join(caller);
        return () => inquiry.leave(caller);
      }
      const { timeout, attempts } = this.conf;
      const tries = (attempts ?? ATTEMPTS) * length;
      // Unless the file limits the tries, they go on as long as the time lasts.
      const isStated = timeout !== undefined || attempts !== undefined;
      const caller: Caller = { pace: unlimited, tries: isStated ? tries : unlimited, resolve, reject };
      const deadline = Deadline.after((timeout ?? TIMEOUT) * tries);
      const bound = watch({ deadline }, { phase: 'dns', subject: question.name, fail: reject });
      inquiry.join(caller);
      return () => {
        bound.stop();
        inquiry.leave(caller);
      };
    });
  }

  private inquiryFor(question: Question): Inquiry {
    const { name, type } = question;
    const byName = this.inquiries[type] ?? new Map();
    this.inquiries[type] = byName;
    const running = byName.get(name)?.inquiry;
    if (running !== undefined) return running;
    // A map goes on pointing at deleted values until the next full garbage collection. With a slot that is
    // emptied, the cheap collections can free the inquiry.
    const slot: { inquiry?: Inquiry } = {};
    slot.inquiry = new Inquiry(question, this.plan(), (answer, size = 0) => {
      slot.inquiry = undefined;
      byName.delete(name);
      if (answer && size <= MAX_CACHED_MESSAGE) this.cache.set(question, answer, performance.now());
    });
    byName.set(name, slot);
    return slot.inquiry;
  }

  private plan(): Plan {
    const { timeout, rotate } = this.conf;
    let { servers } = this;
    if (servers.length > 1) {
      const first = rotate ? this.rotation++ % servers.length : 0;
      const now = performance.now();
      const rank = (server: Nameserver): number => Number(server.restsUntil > now);
      servers = [...servers.slice(first), ...servers.slice(0, first)].sort((a, b) => rank(a) - rank(b));
    }
    const codec = this.codec as Codec;
    return { codec, servers, firstWait: timeout ?? FIRST_WAIT, longestWait: timeout ?? TIMEOUT };
  }
}
