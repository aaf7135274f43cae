import { performance } from 'node:perf_hooks';
import { detached } from './async-context.js';

// All deadlines share one timer, set for the earliest entry of this binary heap.
const heap: Alarm[] = [];
let timer: NodeJS.Timeout | undefined;
let timerAt = Number.POSITIVE_INFINITY;
/** How many of the scheduled alarms keep the process alive. */
let holding = 0;

interface Timers {
  set: typeof setTimeout;
  clear: typeof clearTimeout;
}

/** The global timers, unless a test has replaced them. Only Node's has a getter for its promise form. */
function realTimers(): Timers | undefined {
  const promiseForm = Object.getOwnPropertyDescriptor(setTimeout, Symbol.for('nodejs.util.promisify.custom'));
  return promiseForm?.get && { set: setTimeout, clear: clearTimeout };
}

// The shared timer is never a fake one: that would be lost, with every later deadline, when the fakes go.
let real = realTimers();

// A longer delay makes setTimeout fire at once.
const MAX_DELAY = 2 ** 31 - 1;

/** An entry of the shared timer. It rings in no call's async context. */
export interface Alarm {
  readonly at: number;
  /** Its place in the heap, or -1. */
  index: number;
  /** Whether it keeps the process alive. */
  held: boolean;
  /** Set while it also waits on a timer of its own: see `followFakeTimers`. */
  cancelOwnTimer?: () => void;
  ring(): void;
}

export function schedule(alarm: Alarm): void {
  heap.push(alarm);
  sift(alarm, heap.length - 1);
  if (setTimeout !== real?.set) followFakeTimers(alarm);
  if (alarm.at < timerAt) arm(alarm.at);
  if (alarm.held) countHolding(1);
}

export function unschedule(alarm: Alarm): void {
  const { index } = alarm;
  if (index < 0) return;
  alarm.index = -1;
  alarm.cancelOwnTimer?.();
  const last = heap.pop() as Alarm;
  if (last !== alarm) sift(last, index);
  if (alarm.held) countHolding(-1);
  // While alarms remain, the timer is left as it is. It may fire early, which costs less than setting it anew.
  if (heap.length === 0) disarm();
}

/** Sets whether an alarm keeps the process alive. */
export function hold(alarm: Alarm, held: boolean): void {
  if (alarm.held === held) return;
  alarm.held = held;
  if (alarm.index >= 0) countHolding(held ? 1 : -1);
}

function countHolding(change: 1 | -1): void {
  holding += change;
  if (holding === 0) timer?.unref();
  else if (holding === 1) timer?.ref();
}

const delayUntil = (at: number): number => Math.max(1, Math.ceil(at - performance.now()));

/** Fake timers move while the clock stands still, so each alarm gets one. It rings by whichever is first. */
function followFakeTimers(alarm: Alarm): void {
  real ??= realTimers();
  // This module may have been loaded under fake timers, which have gone since.
  if (timer === undefined) arm((heap[0] as Alarm).at);
  const delay = delayUntil(alarm.at);
  if (setTimeout === real?.set || delay > MAX_DELAY) return;
  const clear = clearTimeout;
  const own = setTimeout(() => {
    if (alarm.index < 0) return;
    // The steps of one call share a deadline, but their delays differ by the real time between their starts. They
    // must ring together, or an outer step would report the timeout in place of the one that is stalled.
    for (const due of heap.filter(({ at }) => at === alarm.at)) {
      if (due.index < 0) continue;
      unschedule(due);
      due.ring();
    }
  }, delay);
  if (real !== undefined || !alarm.held) own.unref?.();
  // Fakes that have been taken away need no clearing, and their ids may be in use again.
  alarm.cancelOwnTimer = () => clear === clearTimeout && clear(own);
}

function arm(at: number): void {
  if (real === undefined) return;
  const { set, clear } = real;
  clear(timer);
  timerAt = at;
  timer = detached(() => set(ringDue, Math.min(MAX_DELAY, delayUntil(at))));
  if (holding === 0) timer.unref();
}

function disarm(): void {
  real?.clear(timer);
  timer = undefined;
  timerAt = Number.POSITIVE_INFINITY;
}

function ringDue(): void {
  disarm();
  const now = performance.now();
  try {
    for (let next = heap[0]; next !== undefined && next.at <= now; next = heap[0]) {
      unschedule(next);
      next.ring();
    }
  } finally {
    // Also after a callback has thrown: the other deadlines must still hold.
    if (heap[0] !== undefined) arm(heap[0].at);
  }
}

/** Puts `alarm` in the gap at `from`, then moves it up or down to its place. */
function sift(alarm: Alarm, from: number): void {
  let index = from;
  while (index > 0) {
    const up = (index - 1) >> 1;
    if ((heap[up] as Alarm).at <= alarm.at) break;
    place(heap[up] as Alarm, index);
    index = up;
  }
  for (let down = 2 * index + 1; down < heap.length; down = 2 * index + 1) {
    if (down + 1 < heap.length && (heap[down + 1] as Alarm).at < (heap[down] as Alarm).at) down++;
    if ((heap[down] as Alarm).at >= alarm.at) break;
    place(heap[down] as Alarm, index);
    index = down;
  }
  place(alarm, index);
}

function place(alarm: Alarm, index: number): void {
  heap[index] = alarm;
  alarm.index = index;
}
