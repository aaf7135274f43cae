import type { Socket } from 'node:net';
import { type AddressFields, HawserError, type Phase, type TimeoutError } from '@hawser/core';
import {
  currentCall,
  type DialNote,
  type Handshaker,
  hostPort,
  type Limits,
  milestones,
  type RacePlan,
  type Scope,
} from '@hawser/core/kit';
import type { Candidate, Candidates } from './addresses/candidates.js';
import type { Preference } from './addresses/preference.js';
import type { RaceRecord } from './addresses/setbacks.js';
import { type Source, sourceFor } from './addresses/source.js';
import { judge, type Policy } from './allow.js';
import { type Attempt, allFailed } from './errors.js';
import { openTcp } from './socket.js';

interface TcpRaceSettings {
  host: string;
  port: number;
  candidates: Candidates;
  note: DialNote;
  source: Source | undefined;
  allow: Policy | undefined;
  attemptDelay: number;
  preference: Preference;
  /** Undefined for a host that is an address. */
  record: RaceRecord | undefined;
  /** An address wins only once this is done too. */
  handshake: Handshaker | undefined;
  /** Finds another address for an IPv4 one to which there is no route. It never rejects. */
  nat64: ((address: string, limits: Limits) => Promise<Candidate | undefined>) | undefined;
}

/** The plan for a race among the addresses of one target, with the evidence for its error. */
export class TcpRace implements RacePlan<Candidate> {
  readonly fixedDelay = true;
  readonly attemptDelay: number;
  readonly #settings: TcpRaceSettings;
  readonly #trace = currentCall();
  /** The addresses in the order in which they were taken, each with its error once it has failed. */
  readonly #taken = new Map<Candidate, Error | undefined>();
  readonly #connected = new Set<Candidate>();
  #firstDialled: Candidate | undefined;

  constructor(settings: TcpRaceSettings) {
    this.#settings = settings;
    this.attemptDelay = settings.attemptDelay;
  }

  get phase(): Phase {
    if (this.#firstDialled !== undefined || !this.#settings.candidates.lookedUp) return 'connect';
    // An address with no error yet is waiting for `allow`.
    return [...this.#taken.values()].includes(undefined) ? 'connect' : 'dns';
  }

  get subject(): string {
    const { host, port, candidates } = this.#settings;
    if (!candidates.lookedUp) return hostPort(host, port);
    if (this.phase === 'dns') return host;
    return `${hostPort(host, port)} (${[...this.#taken.keys()].map(({ address }) => address).join(', ')})`;
  }

  next(): Candidate | undefined | Promise<Candidate | undefined> {
    return this.#settings.candidates.next();
  }

  isExhausted(): boolean {
    return this.#settings.candidates.exhausted;
  }

  async dial(candidate: Candidate, attempt: Scope, connected: () => void): Promise<Socket> {
    const { allow, host, port, source, record, handshake } = this.#settings;
    this.#taken.set(candidate, undefined);
    const refusal = allow && (await judge(allow, candidate.address, port, host));
    if (refusal !== undefined || attempt.ended) throw refusal ?? attempt.reason;
    const connecting = openTcp(
      candidate.address,
      port,
      source && sourceFor(source, candidate),
      attempt,
      this.#settings.note,
    );
    this.#firstDialled ??= candidate;
    this.#trace?.emit('connect:attempt', this.#report(candidate));
    record?.dialling(candidate.address, attempt);
    let socket = await connecting;
    if (attempt.ended) throw attempt.reason;
    this.#connected.add(candidate);
    if (candidate.foundAt !== undefined) milestones(socket).dns = candidate.foundAt;
    if (this.#taken.size > 1) this.#noteFailures(socket);
    record?.connected(candidate.address, socket);
    this.#trace?.emit('connect:connected', this.#report(candidate));
    if (handshake !== undefined) {
      connected();
      socket = await handshake(socket, attempt.limits);
    }
    record?.won(candidate.address);
    return socket;
  }

  overtaken({ address }: Candidate): void {
    this.#settings.record?.lost(address);
  }

  failed(candidate: Candidate, error: NodeJS.ErrnoException): void {
    const { candidates, nat64, record } = this.#settings;
    this.#taken.set(candidate, error);
    record?.lost(candidate.address, error);
    if (this.#connected.has(candidate)) return;
    this.#trace?.emit('connect:failed', { ...this.#report(candidate), error });
    // `allow` has admitted the IPv4 address by now. Inside a NAT64 address, it might not recognise a bad one.
    if (nat64 !== undefined && candidate.family === 4 && error.code === 'ENETUNREACH') {
      candidates.addFallback(candidate, nat64);
    }
  }

  won(winner: Candidate): void {
    const { host, preference } = this.#settings;
    const { family } = this.#firstDialled as Candidate;
    if (family !== winner.family) preference.lost(host, family);
  }

  failure(timeout: TimeoutError | undefined): Error {
    const { host, port, candidates } = this.#settings;
    const unanswered = (address: string): HawserError =>
      new HawserError(`No answer from ${hostPort(address, port)} before the deadline.`, {
        code: 'ETIMEDOUT',
        phase: 'connect',
      });
    const attempts = [...this.#taken].map(
      ([{ address, family }, error]): Attempt => ({
        address,
        port,
        family,
        error: error ?? unanswered(address),
      }),
    );
    if (timeout !== undefined) return Object.assign(timeout, { attempts });
    // A handshake that failed says more than an address that could not be reached.
    const [reached] = this.#connected;
    if (reached !== undefined) return this.#taken.get(reached) as Error;
    return attempts.length === 0 ? candidates.failure : allFailed(host, port, attempts);
  }

  #noteFailures(socket: Socket): void {
    const failures = [...this.#taken].flatMap(([{ address, family }, error]) =>
      error ? [{ address, family, error }] : [],
    );
    if (failures.length > 0) milestones(socket).failures = failures;
  }

  #report({ address, family }: Candidate): AddressFields {
    return { host: this.#settings.host, address, port: this.#settings.port, family };
  }
}
