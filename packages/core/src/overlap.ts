import type { Socket } from 'node:net';
import { Deadline } from './deadline.js';
import { TimeoutError } from './errors.js';
import { type Limits, timedOut } from './limits.js';
import { type Watch, watch } from './watch.js';

/** Several ways to one connection: the addresses of a host, say, or a list of proxies. */
export interface Ways<Way> {
  /** What a timeout's message mentions, where no attempt has one of its own. */
  subject: string;
  /** How long an attempt runs alone, or half of the time left if that is less. `Infinity` awaits its failure. */
  attemptDelay: number;
  /** The next way, or `undefined` after the last. It must obey the limits, as must `dial`. */
  next(limits: Limits): Way | undefined | Promise<Way | undefined>;
  dial(way: Way, limits: Limits): Promise<Socket>;
  failed(way: Way, error: unknown): void;
  /** Told of each attempt that was still running when a later one won. */
  overtaken?(way: Way): void;
  /** The error once nothing is left to wait for. It is given the timeout, if the deadline was the reason. */
  failure(timeout: TimeoutError | undefined): unknown;
}

/**
 * Starts attempts one after another and lets them overlap (as in RFC 8305 §5), so that a silent one does
 * not use up the budget and a slow one is not cut off. The first to connect ends the others. So does an
 * abort or a `TypeError`. The deadline is left to the attempts, whose errors name the exact phase.
 */
export function firstToConnect<Way>({ deadline, signal }: Limits, ways: Ways<Way>): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const { subject, attemptDelay } = ways;
    const running = new Map<AbortController, Way>();
    const ending = new AbortController();
    let source: 'ready' | 'asked' | 'exhausted' = 'ready';
    let headStart: Watch | undefined;
    let timeout: TimeoutError | undefined;
    let sourceTimeout: TimeoutError | undefined;

    const end = (): void => {
      // Nobody sees this reason, and the default one costs a stack trace.
      ending.abort('ended');
      headStart?.stop();
      aborting.stop();
      for (const attempt of running.keys()) attempt.abort();
    };
    const fail = (reason: unknown): void => {
      end();
      reject(reason);
    };
    const aborting = watch({ signal }, { phase: 'connect', subject, fail });

    const advance = async (): Promise<void> => {
      headStart?.stop();
      if (source === 'ready' && !signal?.aborted && deadline?.remaining() !== 0) {
        source = 'asked';
        const way = await ask();
        source = way === undefined ? 'exhausted' : 'ready';
        if (way !== undefined && !ending.signal.aborted) return attempt(way);
      }
      if (ending.signal.aborted || signal?.aborted || running.size > 0 || source === 'asked') return;
      if (deadline?.remaining() !== 0) fail(ways.failure(undefined));
      else fail(ways.failure(timeout ?? sourceTimeout ?? timedOut(deadline, 'connect', subject)));
    };
    const proceed = (): void => void advance().catch(fail);

    const ask = async (): Promise<Way | undefined> => {
      try {
        return await ways.next({ deadline, signal: ending.signal });
      } catch (error) {
        if (!(error instanceof TimeoutError) || deadline?.remaining() !== 0) throw error;
        sourceTimeout = error;
        return undefined;
      }
    };

    const attempt = async (way: Way): Promise<void> => {
      const own = new AbortController();
      running.set(own, way);
      if (attemptDelay !== Number.POSITIVE_INFINITY) {
        const delay = Math.min(attemptDelay, (deadline?.remaining() ?? Number.POSITIVE_INFINITY) / 2);
        headStart = watch({ deadline: Deadline.after(delay) }, { phase: 'connect', subject, fail: proceed });
      }
      let socket: Socket;
      try {
        socket = await ways.dial(way, { deadline, signal: own.signal });
      } catch (error) {
        running.delete(own);
        if (ending.signal.aborted) return;
        if (error instanceof TypeError) throw error;
        if (error instanceof TimeoutError && deadline?.remaining() === 0) timeout ??= error;
        ways.failed(way, error);
        return proceed();
      }
      if (ending.signal.aborted) return void socket.destroy();
      for (const [other, earlier] of running) {
        if (other === own) break;
        ways.overtaken?.(earlier);
      }
      running.delete(own);
      end();
      resolve(socket);
    };

    proceed();
  });
}
