import type { Socket } from 'node:net';
import { HawserError, type Phase } from '@hawser/core';
import {
  hostPort,
  type Limits,
  milestones,
  observable,
  throwIfEnded,
  type Watch,
  type Watched,
  watch,
} from '@hawser/core/kit';
import { type Allow, judge } from './allow.js';
import type { Candidate, Candidates } from './candidates.js';
import { type Attempt, allFailed } from './errors.js';
import type { Preference } from './preference.js';
import { handOver, openTcp } from './socket.js';
import { type Source, sourceFor } from './source.js';

interface Report {
  host: string;
  address: string;
  port: number;
  family: 4 | 6;
}

const reportAttempt = observable<Report>('connect:attempt');
const reportConnected = observable<Report>('connect:connected');
const reportFailed = observable<Report & { error: Error }>('connect:failed');

// A longer delay makes setTimeout fire at once.
const MAX_DELAY = 2 ** 31 - 1;

/** What a race is run with. */
interface Course {
  host: string;
  port: number;
  candidates: Candidates;
  source: Source | undefined;
  allow: Allow | undefined;
  attemptDelay: number;
  preference: Preference;
  /** Another address for an IPv4 one to which there is no route. It never rejects. */
  detour: ((address: string, limits: Limits) => Promise<Candidate | undefined>) | undefined;
}

/** The attempt on one address. With neither a socket nor an error, it is waiting for `allow`. */
interface Runner {
  candidate: Candidate;
  socket?: Socket;
  error?: Error;
}

/** RFC 8305 §5: attempts start one after another and overlap; the first to connect ends the others. */
export function race(course: Course, limits: Limits): Promise<Socket> {
  return new Promise((resolve, reject) => new Race(course, resolve, reject).start(limits));
}

class Race implements Watched {
  private readonly course: Course;
  private readonly resolve: (socket: Socket) => void;
  private readonly reject: (reason: unknown) => void;
  private readonly runners: Runner[] = [];
  private limits: Limits = {};
  /** One for each detour that is being looked for. */
  private readonly searches = new Set<AbortController>();
  private readonly detours: Candidate[] = [];
  private watching: Watch | undefined;
  /** Set while the latest attempt has its head start. */
  private headStart: NodeJS.Timeout | undefined;
  private over = false;

  constructor(course: Course, resolve: (socket: Socket) => void, reject: (reason: unknown) => void) {
    this.course = course;
    this.resolve = resolve;
    this.reject = reject;
  }

  get phase(): Phase {
    const tried = this.runners.some(({ socket, error }) => socket !== undefined || error === undefined);
    return tried || !this.course.candidates.lookedUp ? 'connect' : 'dns';
  }

  get subject(): string {
    const { host, port, candidates } = this.course;
    if (!candidates.lookedUp) return hostPort(host, port);
    if (this.phase === 'dns') return host;
    return `${hostPort(host, port)} (${this.runners.map(({ candidate }) => candidate.address).join(', ')})`;
  }

  start(limits: Limits): void {
    throwIfEnded(limits, this.phase, this.subject);
    this.limits = limits;
    this.watching = watch(limits, this);
    this.course.candidates.start(limits, () => this.advance());
    this.advance();
  }

  fail(reason: unknown): void {
    this.finish();
    // An abort's reason is the caller's own object; a timeout is ours to add the evidence to.
    if (!this.limits.signal?.aborted) Object.assign(reason as Error, { attempts: this.attempts() });
    this.reject(reason);
  }

  private advance(): void {
    if (this.over || this.headStart !== undefined) return;
    const { host, port, candidates, attemptDelay } = this.course;
    const candidate = candidates.take() ?? this.detours.shift();
    const exhausted = candidates.exhausted && this.searches.size + this.detours.length === 0;
    if (candidate !== undefined) {
      if (!exhausted) {
        this.headStart = setTimeout(() => this.endHeadStart(), Math.min(attemptDelay, MAX_DELAY));
      }
      this.enter({ candidate });
    } else if (exhausted && this.runners.every(({ error }) => error !== undefined)) {
      this.finish();
      this.reject(this.runners.length === 0 ? candidates.failure : allFailed(host, port, this.attempts()));
    }
  }

  private endHeadStart(): void {
    clearTimeout(this.headStart);
    this.headStart = undefined;
    this.advance();
  }

  private enter(runner: Runner): void {
    const { allow, port } = this.course;
    this.runners.push(runner);
    if (allow === undefined) {
      this.dial(runner);
      return;
    }
    judge(allow, runner.candidate.address, port).then((refusal) => {
      if (refusal !== undefined) this.drop(runner, refusal);
      else if (!this.over) this.dial(runner);
    });
  }

  private dial(runner: Runner): void {
    const { candidate } = runner;
    const { port, source } = this.course;
    const onError = (error: Error): void => this.drop(runner, error);
    try {
      const socket = openTcp(candidate.address, port, source && sourceFor(source, candidate));
      runner.socket = socket
        .on('error', onError)
        .once('connect', () => this.win(runner, handOver(socket, onError)));
    } catch (error) {
      onError(error as Error);
      return;
    }
    reportAttempt(() => this.report(runner));
  }

  private drop(runner: Runner, error: Error): void {
    if (this.over) return;
    runner.error = error;
    reportFailed(() => ({ ...this.report(runner), error }));
    const { candidate } = runner;
    if (candidate.family === 4 && (error as NodeJS.ErrnoException).code === 'ENETUNREACH') {
      void this.seekDetour(candidate);
    }
    this.endHeadStart();
  }

  // Only for an address that `allow` has admitted: inside a NAT64 address, it might not recognise a bad one.
  private async seekDetour({ address, foundAt }: Candidate): Promise<void> {
    const search = new AbortController();
    this.searches.add(search);
    const found = await this.course.detour?.(address, { ...this.limits, signal: search.signal });
    this.searches.delete(search);
    if (found !== undefined) this.detours.push({ ...found, foundAt });
    this.advance();
  }

  private win(winner: Runner, socket: Socket): void {
    const { host, preference } = this.course;
    const { family, foundAt } = winner.candidate;
    this.finish(winner);
    if (foundAt !== undefined) milestones(socket).dns = foundAt;
    const first = this.runners.find((runner) => runner.socket !== undefined) as Runner;
    if (first.candidate.family !== family) preference.lost(host, first.candidate.family);
    this.resolve(socket);
    reportConnected(() => this.report(winner));
  }

  private finish(winner?: Runner): void {
    this.over = true;
    this.watching?.stop();
    clearTimeout(this.headStart);
    this.course.candidates.close();
    for (const search of this.searches) search.abort();
    for (const runner of this.runners) if (runner !== winner) runner.socket?.destroy();
  }

  private attempts(): Attempt[] {
    const { port } = this.course;
    return this.runners.map(({ candidate: { address, family }, error }) => ({
      address,
      port,
      family,
      error:
        error ??
        new HawserError(`No answer from ${hostPort(address, port)} before the deadline.`, {
          code: 'ETIMEDOUT',
          phase: 'connect',
        }),
    }));
  }

  private report({ candidate: { address, family } }: Runner): Report {
    return { host: this.course.host, address, port: this.course.port, family };
  }
}
