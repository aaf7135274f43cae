import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { AnswerWatch, detached, IdleSlot, IdleTimer, reportSetback, TELLING_SILENCE } from '@hawser/core/kit';
import type { ConnectionPlan } from './connection-plan.js';
import type { PendingRequest } from './pending-request.js';

/** A socket with what node:http puts on it. */
interface HttpSocket extends Socket {
  timeout?: number;
  _httpMessage?: (ClientRequest & { res?: IncomingMessage }) | null;
  _handle?: { asyncReset?(resource: object): void };
}

/** The connections that `maxSockets` counts together, and the requests that wait for one. */
export class Group {
  /** Each connection's socket, and one that never connects for each dial. */
  readonly sockets = new Set<Socket>();
  /** The one that has been idle longest is first. */
  readonly idle: AgentConnection[] = [];
  readonly queue: PendingRequest[] = [];
  readonly answers = new AnswerWatch();

  constructor(readonly name: string) {}

  /** Closes the idle connections that have shown no sign of life after `time`. */
  closeIdleSince(time: number): void {
    for (const { idleSlot } of this.idle) if (idleSlot.since <= time) idleSlot.evict();
  }
}

/** One of an agent's connections. */
export class AgentConnection {
  readonly openedAt = performance.now();
  /** When it was given its latest request. */
  sentAt = this.openedAt;
  isIdle = false;
  readonly idleSlot: IdleSlot;
  readonly #idleTimer: IdleTimer;
  #isInPool = true;

  constructor(
    readonly socket: HttpSocket,
    readonly plan: ConnectionPlan,
    readonly group: Group,
  ) {
    const { remoteAddress: address, remotePort: port = 0, destroy } = socket;
    const close = (): unknown => socket.destroy();
    this.idleSlot = new IdleSlot(address === undefined ? undefined : { address, port }, close);
    this.#idleTimer = detached(() => new IdleTimer(0, close, { keepAlive: false }));
    // The `close` event would be too late: by then a client has sent its retry over the next dead connection.
    socket.destroy = (error) => {
      if (this.#isInPool && !socket.destroyed && socket._httpMessage && !this.answered)
        this.#unanswered(error);
      return destroy.call(socket, error);
    };
  }

  get answered(): boolean {
    return Boolean(this.socket._httpMessage?.res);
  }

  /** It is closed after `limit` ms, or sooner if the process keeps too many. */
  becomeIdle(limit: number, now: number): void {
    this.isIdle = true;
    this.#idleTimer.restart(limit);
    this.idleSlot.enter(now);
  }

  becomeBusy(): void {
    this.isIdle = false;
    this.#idleTimer.pause();
    this.idleSlot.leave();
  }

  leavePool(): void {
    this.#isInPool = false;
    this.group.answers.forget(this);
    this.#idleTimer.stop();
    this.idleSlot.leave();
  }

  #unanswered(error: NodeJS.ErrnoException | undefined): void {
    const { socket, sentAt } = this;
    const wasKept = sentAt !== this.openedAt;
    const hungUp = socket.readableEnded || error?.code === 'ECONNRESET' || error?.code === 'EPIPE';
    if (!hungUp && performance.now() - sentAt < TELLING_SILENCE) return;
    this.group.closeIdleSince(sentAt);
    // A server may close a kept connection at any time, which says nothing against its address.
    if (hungUp && wasKept) return;
    reportSetback(socket, wasKept ? 'quiet' : 'failed');
    this.idleSlot.metSilence(sentAt);
  }
}
