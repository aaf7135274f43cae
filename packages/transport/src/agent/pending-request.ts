import type { AsyncResource } from 'node:async_hooks';
import { errorMonitor } from 'node:events';
import type { ClientRequest } from 'node:http';
import { Socket } from 'node:net';
import { captureContext, IdleTimer, LazyLimits, type Limits, Scope } from '@hawser/core/kit';
import { connectReplayer } from '../node/connect-events.js';
import type { ConnectionPlan } from './connection-plan.js';
import type { TotalTimeout } from './total-timeout.js';

interface NodeRequest extends ClientRequest {
  timeout?: number;
  /** Set by follow-redirects, which axios uses. */
  _redirectable?: unknown;
  /** Node calls it once, with a socket or with the reason why there will be none. */
  onSocket(socket: Socket | undefined, error?: unknown): void;
}

/** Newer Nodes emit no error with the code that their own proxy support uses, so the request would close in silence. */
function ensureEmitted(request: ClientRequest, error: unknown): void {
  const emit = (): void => void request.emit('error', error);
  request.prependOnceListener('close', emit).once(errorMonitor, () => request.off('close', emit));
}

/** Has a request that has no socket emit `error` and `close`. With no `error`, that of its `destroy`. */
export function refuse(request: ClientRequest, error?: unknown): void {
  if (!error) request.destroyed = true;
  else if ((error as NodeJS.ErrnoException).code === 'ERR_PROXY_TUNNEL') ensureEmitted(request, error);
  (request as NodeRequest).onSocket(undefined, error);
}

/**
 * A request with no socket yet. Node passes `destroy` and timeouts to the socket, so without one they
 * would do nothing; until it comes, they are taken over here. Aborts go through `destroy` too.
 */
export class PendingRequest {
  readonly plan: ConnectionPlan;
  readonly #request: NodeRequest;
  readonly #total: TotalTimeout | undefined;
  readonly #timeout: number | undefined;
  #context: AsyncResource | undefined;
  #dial: Scope | undefined;
  #standIn: Socket | undefined;
  #timer: IdleTimer | undefined;
  #stopWaiting: (() => void) | undefined;
  ended = false;
  hasFailed = false;

  constructor(
    request: ClientRequest,
    plan: ConnectionPlan,
    agentTimeout: number | undefined,
    total: TotalTimeout | undefined,
  ) {
    this.plan = plan;
    this.#total = total;
    this.#request = request;
    this.#timeout = this.#request.timeout ?? agentTimeout;
  }

  get request(): ClientRequest {
    return this.#request;
  }

  /** `onEnd` is called when the request gets a socket, from a dial or from the pool, or fails. */
  wait(onEnd: () => void): void {
    const request = this.#request;
    const { destroy, setTimeout, onSocket } = request;
    this.#context = captureContext();
    request.destroy = (error) => {
      destroy.call(request, error);
      this.fail();
      return request;
    };
    request.setTimeout = (timeout, callback) => {
      setTimeout.call(request, timeout, callback);
      this.#startTimer(timeout);
      return request;
    };
    this.#stopWaiting = () => {
      Object.assign(request, { destroy, setTimeout, onSocket });
      this.ended = true;
      this.#timer?.stop();
      this.#standIn?.destroy();
      if (this.#total) this.#total.isDialling = false;
      onEnd();
    };
    request.onSocket = (socket, error) => {
      this.stopWaiting();
      request.onSocket(socket, error);
    };
    this.#startTimer(this.#timeout);
    if (request.destroyed) this.fail();
  }

  /** Gives the request its own methods back. */
  stopWaiting(): void {
    this.#stopWaiting?.();
  }

  /** For work on the request's behalf, which ends if it fails. The signal is made only if it is read. */
  get limits(): Limits {
    return new LazyLimits(this.#scope());
  }

  /** A queued request is served, or failed, by another request's event. This restores its own async context. */
  inContext(work: () => void): void {
    if (this.#context === undefined) work();
    else this.#context.runInAsyncScope(work);
  }

  /** `standIn` is a socket that never connects, which shows the dial to code that looks for a socket. */
  startDial(): { standIn: Socket; limits: Limits } {
    const standIn = new Socket();
    if (this.#total) this.#total.isDialling = true;
    this.#standIn = standIn.on('error', (error) => this.fail(error)).on('close', () => this.fail());
    // follow-redirects starts its timeout at the first `socket` event, and its users expect several.
    process.nextTick(() => {
      if (!this.ended && this.#request._redirectable) this.#request.emit('socket', standIn);
    });
    return { standIn, limits: this.#scope().limits };
  }

  deliver(socket: Socket): void {
    const replayConnect = connectReplayer(socket, this.plan.target.host);
    this.#request.onSocket(socket);
    // Added last, so that it follows the client's own listeners and precedes the first byte sent.
    this.#request.once('socket', () => {
      socket.resume();
      replayConnect();
    });
  }

  fail(error?: unknown): void {
    if (this.ended) return;
    this.hasFailed = true;
    this.inContext(() => refuse(this.#request, error));
    this.#dial?.end();
  }

  #scope(): Scope {
    this.#dial ??= new Scope({ deadline: this.#total?.deadline });
    return this.#dial;
  }

  #startTimer(timeout: number | undefined): void {
    this.#timer?.stop();
    if (!timeout || this.ended) return;
    // As on a socket, the time running out is only an event: the client decides whether to give up.
    this.#timer = new IdleTimer(timeout, () => this.#request.emit('timeout'));
    this.#timer.restart();
  }
}
