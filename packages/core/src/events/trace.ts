import { AsyncLocalStorage, type AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { captureContext } from '../async-context.js';
import type { AnswerSource, CallEvent, EventFields, NestedPurpose, OnEvent } from './call-event.js';
import { hasSubscribers, publishEvent, publishOnOwnChannel } from './channels.js';
import { redactUrl, summarize } from './redact.js';

/** What the views of one call share. */
export interface CallState {
  /** 0 for work that belongs to no call. */
  readonly id: number;
  readonly startedAt: number;
  /** The caller's. It is dropped at the end, since a kept socket may go on pointing here. */
  context: AsyncResource | undefined;
  listeners: readonly OnEvent[];
  status?: number;
  requests?: number;
}

interface Registry {
  readonly storage: AsyncLocalStorage<Trace>;
  readonly open: Set<Trace>;
  readonly details: WeakMap<object, unknown>;
  readonly endAll: () => void;
  lastId: number;
}

// Under a registered symbol, so that the events of another copy of this package find their call.
const KEY = Symbol.for('hawser.events');
const holder = globalThis as { [KEY]?: Registry };
if (holder[KEY] === undefined) {
  const value: Registry = {
    storage: new AsyncLocalStorage(),
    open: new Set(),
    details: new WeakMap(),
    // With nothing left to run, a call that is still open has a body that nobody will read.
    endAll: () => {
      for (const trace of [...value.open]) trace.end(false);
    },
    lastId: 0,
  };
  Object.defineProperty(holder, KEY, { value });
}
const registry = holder[KEY] as Registry;
const { storage, open, details } = registry;

const warned = new WeakSet<OnEvent>();

/** Calls a listener. What it throws or rejects with becomes one warning, and no more. */
export function guarded(listener: OnEvent, event: CallEvent): void {
  const warn = (error: unknown): void => {
    if (warned.has(listener)) return;
    warned.add(listener);
    const message = `onEvent threw at "${event.type}", and the call went on: ${summarize(error).message}`;
    process.emitWarning(message, { code: 'HAWSER_LISTENER' });
  };
  try {
    const result: unknown = listener(event);
    if (result instanceof Promise) result.catch(warn);
  } catch (error) {
    warn(error);
  }
}

/** The events of one call. It exists only while somebody listens, so write `trace?.emit(…)`. */
export class Trace {
  /** Set on the view in which one look-up runs. The resolver that answers fills it in. */
  answeredBy: { source?: AnswerSource; server?: string } | undefined;
  /** Hears that the `source` of a response's body has all arrived, or has failed, even if nobody reads it. */
  onBody: ((source: object, failure?: { reason: unknown }) => void) | undefined;
  readonly #call: CallState;
  readonly #purpose: NestedPurpose | undefined;

  constructor(call: CallState, purpose?: NestedPurpose) {
    this.#call = call;
    this.#purpose = purpose;
  }

  get ended(): boolean {
    return this.#call.context === undefined;
  }

  get isNested(): boolean {
    return this.#purpose !== undefined;
  }

  /** The number of the next HTTP request of the call, from 1. Those of nested work are 0. */
  nextRequest(): number {
    if (this.isNested) return 0;
    this.#call.requests = (this.#call.requests ?? 0) + 1;
    return this.#call.requests;
  }

  /** Sets the status that `end` or `error` will give. */
  answered(status: number): void {
    if (!this.isNested) this.#call.status = status;
  }

  /** Tells the listeners, unless the call has ended. `detail` is kept for `detailOf`, out of the event. */
  emit<Type extends keyof EventFields>(type: Type, fields: EventFields[Type], detail?: unknown): void {
    this.#call.context?.runInAsyncScope(this.#deliver, this, type, fields, detail, this.#call.listeners);
  }

  /** Runs `work` so that `currentCall` gives this, in it and in all that follows from it. */
  run<Result>(work: () => Result): Result {
    return this.ended || this.#call.id === 0 ? work() : storage.run(this, work);
  }

  /** Another view of the same call. With a `purpose`, its events are `nested`, and it cannot end the call. */
  view(purpose?: NestedPurpose): Trace {
    return new Trace(this.#call, this.#purpose ?? purpose);
  }

  /** Emits `end`. Only the first of `end` and `fail` counts. */
  end(complete = true): void {
    this.#finish('end', { complete });
  }

  /** Emits `error`. Only the first of `end` and `fail` counts. */
  fail(error: unknown, signal?: AbortSignal): void {
    this.#finish('error', { error: summarize(error, signal) });
  }

  #finish(type: 'end' | 'error', outcome: object): void {
    const call = this.#call;
    const { context, listeners, status } = call;
    if (context === undefined || !open.delete(this)) return;
    call.context = undefined;
    call.listeners = [];
    this.onBody = undefined;
    const fields = { ...(status && { status }), ...outcome, duration: performance.now() - call.startedAt };
    context.runInAsyncScope(this.#deliver, this, type, fields, undefined, listeners);
    if (open.size > 0) return;
    process.off('beforeExit', registry.endAll);
    // Before Node 24, a storage that is in use slows every promise of the process.
    storage.disable();
  }

  #deliver(type: keyof EventFields, fields: object, detail: unknown, listeners: readonly OnEvent[]): void {
    const { id, startedAt } = this.#call;
    const purpose = this.#purpose;
    const time = type === 'start' && purpose === undefined ? startedAt : performance.now();
    publishOnOwnChannel(type, fields, id === 0 ? undefined : { id, time, ...(purpose && { purpose }) });
    if (id === 0) return;
    let event = Object.freeze({ type, id, time, ...fields }) as CallEvent;
    if (purpose !== undefined) event = Object.freeze({ type: 'nested', id, time, purpose, event });
    else if (detail !== undefined) details.set(event, detail);
    // A listener may end the call, and those after it must not hear anything after that end.
    const isLast = this.ended;
    for (const listener of listeners) if (isLast || !this.ended) guarded(listener, event);
    if (isLast || !this.ended) publishEvent(event);
  }
}

function enclosingCall(): Trace | undefined {
  const trace = open.size === 0 ? undefined : storage.getStore();
  return trace?.ended ? undefined : trace;
}

/**
 * The call that this code runs for, if anybody listens. Code that calls share, such as a kept connection,
 * asks while it is still in the caller's async context, and keeps the answer.
 */
export function currentCall(): Trace | undefined {
  const trace = enclosingCall();
  if (trace !== undefined || !hasSubscribers()) return trace;
  return new Trace({ id: 0, startedAt: 0, context: captureContext(), listeners: [] });
}

/** Whether a call that has no `onEvent` needs a trace. Ask it first, if describing the call costs anything. */
export function isHeard(): boolean {
  // A call that is made inside another needs one even if nobody listens, or its events would go to that call.
  return enclosingCall() !== undefined || hasSubscribers();
}

/**
 * Begins a call and emits `start`, or gives `undefined` and allocates nothing if nobody listens. Do the work
 * inside the trace's `run`, and reach its `end` or `fail` on every path. It never throws.
 */
export function beginCall(
  api: EventFields['start']['api'],
  method: unknown,
  url: unknown,
  onEvent?: OnEvent | readonly OnEvent[],
  detail?: unknown,
): Trace | undefined {
  if (onEvent === undefined && !isHeard()) return undefined;
  const outer = enclosingCall();
  if (outer?.isNested) return outer.view();
  const listeners = [onEvent].flat().filter((each) => typeof each === 'function');
  const id = ++registry.lastId;
  const trace = new Trace({ id, startedAt: performance.now(), context: captureContext(), listeners });
  if (open.add(trace).size === 1) process.on('beforeExit', registry.endAll);
  trace.emit(
    'start',
    { api, method: typeof method === 'string' ? method : 'GET', url: redactUrl(url) },
    detail,
  );
  return trace;
}

/** Runs work that a call needs for itself, such as fetching a PAC file, so that its events are `nested`. */
export function nested<Result>(purpose: NestedPurpose, work: () => Result): Result {
  const trace = enclosingCall();
  return trace === undefined ? work() : trace.view(purpose).run(work);
}

/** Says who answers the look-up that is under way. The last word counts. */
export function answeredBy(source: AnswerSource, server?: string): void {
  const note = enclosingCall()?.answeredBy;
  if (note === undefined) return;
  note.source = source;
  note.server = server;
}

/** What the emitter kept out of an event: for `http:response`, the head with its secrets. */
export function detailOf(event: CallEvent): unknown {
  return details.get(event);
}

/** Returns an `onEvent` option, and throws a `TypeError` if it is neither a function nor `undefined`. */
export function checkOnEvent(value: unknown): OnEvent | undefined {
  if (value === undefined || typeof value === 'function') return value as OnEvent | undefined;
  throw new TypeError('onEvent must be a function.');
}

/**
 * Makes one call of any work with Hawser's blocks, such as a dial, and gives its events to `onEvent`. The call
 * ends when `work` does. A request by an opener, a dispatcher or an agent inside it is a call of its own.
 *
 * @example
 * const socket = await withEvents(console.log, () => tlsDialer()({ host: 'example.com', port: 443 }));
 */
export async function withEvents<Result>(
  onEvent: OnEvent,
  work: () => Result | PromiseLike<Result>,
): Promise<Result> {
  const trace = beginCall('custom', '', undefined, checkOnEvent(onEvent ?? null)) as Trace;
  try {
    const result = await trace.run(work);
    trace.end();
    return result;
  } catch (error) {
    trace.fail(error);
    throw error;
  }
}
