import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { AgentConnection, Group } from './connection.js';
import type { ConnectionPlan } from './connection-plan.js';
import type { PoolOptions } from './options.js';
import { PendingRequest, refuse } from './pending-request.js';
import { eventsOf } from './request-events.js';
import type { TotalTimeout } from './total-timeout.js';

// How long an idle connection is kept, as by Node's global agent.
const IDLE_TIMEOUT = 5000;
// Where a server names its own idle limit, we close this much earlier, so that no request crosses its FIN.
const IDLE_MARGIN = 1000;
// Busy connections would otherwise never notice that a name has a new address.
const MAX_AGE = 120_000;

/** What the pool reads of its agent. A program may change these at any time. */
export interface PoolOwner extends Required<Omit<PoolOptions, 'timeout' | 'protocol'>> {
  options: PoolOptions;
  keepSocketAlive(socket: Socket): boolean;
  reuseSocket(socket: Socket, request: ClientRequest): void;
  emit(event: 'free', socket: Socket, options: object): boolean;
}

/** What the server's `Keep-Alive` field allows. It is read from the raw fields, which cost nothing to get. */
function serverLimit(fields: readonly string[] = []): number {
  for (let at = 0; at < fields.length; at += 2) {
    if (fields[at]?.length !== 10 || !/^keep-alive$/i.test(fields[at] as string)) continue;
    const seconds = /\btimeout=(\d+)/.exec(fields[at + 1] as string)?.[1];
    if (seconds !== undefined) return Number(seconds) * 1000 - IDLE_MARGIN;
  }
  return Number.POSITIVE_INFINITY;
}

/**
 * The connections of an agent. Node's own pool cannot count a dial that is under way, and walks all its origins
 * whenever a connection ends.
 */
export class AgentPool {
  /** Connections and dials. */
  size = 0;
  readonly #agent: PoolOwner;
  readonly #groups = new Map<string, Group>();
  /** The groups that wait for room under `maxTotalSockets`, in their order of arrival. */
  readonly #waitingForRoom = new Set<Group>();
  /** The groups that may have an idle connection. */
  readonly #withIdle = new Set<Group>();
  readonly #dialling = new Set<PendingRequest>();

  constructor(agent: PoolOwner) {
    this.#agent = agent;
  }

  /** Chooses the request's route, and finds it a connection. */
  add(request: ClientRequest, plan: ConnectionPlan, total: TotalTimeout | undefined): void {
    const pending = plan.asksFunction
      ? new PendingRequest(request, plan, this.#agent.options.timeout, total)
      : undefined;
    let choosing: Promise<void> | undefined;
    try {
      choosing = plan.choose(pending?.limits);
    } catch (error) {
      refuse(request, error);
      return;
    }
    if (pending === undefined || choosing === undefined) {
      this.#place(request, plan, total);
      return;
    }
    this.#dialling.add(pending);
    pending.wait(() => this.#dialling.delete(pending));
    pending.startDial();
    choosing.then(
      () => {
        if (pending.ended) return;
        pending.stopWaiting();
        this.#place(request, plan, total);
      },
      (error: unknown) => pending.fail(error),
    );
  }

  #place(request: ClientRequest, plan: ConnectionPlan, total: TotalTimeout | undefined): void {
    let group = this.#groups.get(plan.name);
    if (group === undefined) {
      group = new Group(plan.name);
      this.#groups.set(plan.name, group);
    }
    const now = performance.now();
    const kept = this.#takeIdle(group, plan, now);
    if (kept !== undefined) {
      this.#reuse(kept, request, plan, now);
      return;
    }
    const pending = new PendingRequest(request, plan, this.#agent.options.timeout, total);
    group.queue.push(pending);
    pending.wait(() => this.#leave(group, pending));
    this.#serve(group);
    if (group.queue.at(-1) === pending) eventsOf(request)?.queued(group.queue.length - 1);
  }

  /** What Node's agent has as `sockets`, `freeSockets` or `requests`. */
  table(kind: 'sockets' | 'freeSockets' | 'requests'): Record<string, object[]> {
    const table: Record<string, object[]> = Object.create(null);
    for (const { name, sockets, idle, queue } of this.#groups.values()) {
      const free = new Set<Socket>(idle.map(({ socket }) => socket));
      let list: object[] = [...free];
      if (kind === 'sockets') list = [...sockets].filter((socket) => !free.has(socket));
      if (kind === 'requests') list = queue.map(({ request }) => request);
      if (list.length > 0) table[name] = list;
    }
    return table;
  }

  /** Closes every connection, and fails the requests that have none yet. */
  destroy(reason: () => Error): void {
    const groups = [...this.#groups.values()];
    const waiting = groups.flatMap(({ queue }) => queue.splice(0));
    this.#waitingForRoom.clear();
    for (const pending of [...this.#dialling, ...waiting]) pending.fail(reason());
    for (const { sockets } of groups) for (const socket of sockets) socket.destroy();
  }

  #takeIdle(group: Group, plan: ConnectionPlan, now = performance.now()): AgentConnection | undefined {
    const { idle, answers } = group;
    const unansweredSince = idle.length > 0 ? answers.overdue(now) : undefined;
    if (unansweredSince !== undefined) group.closeIdleSince(unansweredSince);
    const step = this.#agent.scheduling === 'fifo' ? 1 : -1;
    for (let at = step > 0 ? 0 : idle.length - 1; at >= 0 && at < idle.length; at += step) {
      const connection = idle[at] as AgentConnection;
      if (!connection.socket.writable || !plan.canShare(connection.plan)) continue;
      if (at === idle.length - 1) idle.pop();
      else idle.splice(at, 1);
      connection.becomeBusy();
      answers.asked(connection);
      return connection;
    }
    return undefined;
  }

  /** Runs in the request's async context. */
  #reuse(
    connection: AgentConnection,
    request: ClientRequest,
    plan: ConnectionPlan,
    now = performance.now(),
  ): void {
    const { socket } = connection;
    connection.sentAt = now;
    try {
      plan.accept(socket);
    } catch (error) {
      refuse(request, error);
      return;
    }
    // The socket's own events then run in that context too, as with Node's agent.
    socket._handle?.asyncReset?.({ socket });
    this.#agent.reuseSocket(socket, request);
    socket.timeout = 0;
    this.#startTimeout(socket, request);
    request.onSocket(socket);
  }

  #startTimeout(socket: Socket, request: ClientRequest & { timeout?: number }): void {
    const timeout = request.timeout ?? this.#agent.options.timeout;
    if (timeout) socket.setTimeout(timeout);
  }

  /** Gives queued requests an idle connection or a dial, for as long as the limits have room. */
  #serve(group: Group): void {
    const { queue, idle, sockets } = group;
    for (let next = queue[0]; next !== undefined; next = queue[0]) {
      const pending = next;
      const kept = this.#takeIdle(group, pending.plan);
      if (kept === undefined && sockets.size >= this.#agent.maxSockets) {
        if (idle[0] === undefined) break;
        this.#close(idle[0]);
      } else if (kept === undefined && this.size >= this.#agent.maxTotalSockets) {
        if (this.#closeOneIdle()) continue;
        this.#waitingForRoom.add(group);
        return;
      } else {
        queue.shift();
        pending.inContext(() =>
          kept ? this.#reuse(kept, pending.request, pending.plan) : this.#dial(group, pending),
        );
      }
    }
    this.#waitingForRoom.delete(group);
    if (sockets.size === 0 && queue.length === 0) this.#forget(group);
  }

  /** Serves the queues after a connection of `group` has closed or become idle. */
  #offerRoom(group: Group): void {
    this.#serve(group);
    for (const waiting of this.#waitingForRoom) {
      this.#serve(waiting);
      if (this.#waitingForRoom.has(waiting)) break;
    }
  }

  /** Node would leave a request waiting for as long as another origin's idle connection lasts. */
  #closeOneIdle(): boolean {
    for (const group of this.#withIdle) {
      if (group.idle[0] === undefined) {
        this.#withIdle.delete(group);
        continue;
      }
      this.#close(group.idle[0]);
      if (group.sockets.size === 0 && group.queue.length === 0) this.#forget(group);
      return true;
    }
    return false;
  }

  #forget(group: Group): void {
    if (this.#groups.get(group.name) === group) this.#groups.delete(group.name);
    this.#withIdle.delete(group);
    this.#waitingForRoom.delete(group);
  }

  #leave(group: Group, pending: PendingRequest): void {
    const at = pending.hasFailed ? group.queue.indexOf(pending) : -1;
    if (at < 0) return;
    group.queue.splice(at, 1);
    if (group.sockets.size === 0 && group.queue.length === 0) this.#forget(group);
  }

  #dial(group: Group, pending: PendingRequest): void {
    const { plan, request } = pending;
    const { standIn, limits } = pending.startDial();
    group.sockets.add(standIn);
    this.size++;
    this.#dialling.add(pending);
    const settle = (socket: Socket | undefined): void => {
      this.#dialling.delete(pending);
      group.sockets.delete(standIn);
      if (socket !== undefined && !pending.ended) {
        this.#keep(group, plan, socket);
        const { keepAliveMsecs } = this.#agent.options;
        if (keepAliveMsecs) socket.setKeepAlive(true, keepAliveMsecs);
        this.#startTimeout(socket, request);
        pending.deliver(socket);
        return;
      }
      socket?.destroy();
      this.size--;
      this.#offerRoom(group);
    };
    plan.dial(limits).then(settle, (error: unknown) => {
      pending.fail(error);
      settle(undefined);
    });
  }

  #keep(group: Group, plan: ConnectionPlan, socket: Socket): void {
    const connection = new AgentConnection(socket, plan, group);
    const onFree = (): void => this.#release(connection);
    // node:http says `agentRemove` when an upgrade takes the socket away.
    const onGone = (): void => {
      socket.off('free', onFree).off('close', onGone).off('agentRemove', onGone);
      if (this.#remove(connection)) this.#offerRoom(group);
    };
    group.sockets.add(socket);
    socket.on('free', onFree).on('close', onGone).on('agentRemove', onGone);
  }

  #release(connection: AgentConnection): void {
    const { socket, plan, group } = connection;
    if (connection.isIdle) return;
    const next = group.queue[0];
    const now = performance.now();
    group.answers.finished(connection, now);
    // A login is made only while dialling.
    const isRefused = plan.signsIn && socket._httpMessage?.res?.statusCode === 407;
    const isUsable = !isRefused && socket.writable && now - connection.openedAt <= MAX_AGE;
    // An idle connection has a cheaper timer, and the last request's must not fire for the next.
    if (socket.timeout) socket.setTimeout(0);
    if (isUsable && next?.plan.canShare(plan)) {
      group.queue.shift();
      next.inContext(() => this.#reuse(connection, next.request, next.plan));
    } else if (!isUsable || !this.#keepIdle(connection, now)) {
      this.#close(connection);
      this.#offerRoom(group);
    } else if (next !== undefined || this.#waitingForRoom.size > 0) this.#offerRoom(group);
    this.#agent.emit('free', socket, plan.target);
  }

  /** Makes a connection idle, if it may be kept. */
  #keepIdle(connection: AgentConnection, now: number): boolean {
    const agent = this.#agent;
    const { socket, group } = connection;
    const request = socket._httpMessage;
    if (!agent.keepAlive || !request?.shouldKeepAlive || group.idle.length >= agent.maxFreeSockets)
      return false;
    if (group.sockets.size > agent.maxSockets || this.size > agent.maxTotalSockets) return false;
    const own = (agent.options.timeout ?? IDLE_TIMEOUT) || Number.POSITIVE_INFINITY;
    const limit = Math.min(own, serverLimit(request.res?.rawHeaders));
    if (limit <= 0 || !agent.keepSocketAlive(socket)) return false;
    socket._httpMessage = null;
    socket.timeout = Number.isFinite(limit) ? limit : 0;
    connection.becomeIdle(limit, now);
    group.idle.push(connection);
    this.#withIdle.add(group);
    return true;
  }

  #close(connection: AgentConnection): void {
    connection.socket.destroy();
    this.#remove(connection);
  }

  #remove(connection: AgentConnection): boolean {
    const { socket, group } = connection;
    if (!group.sockets.delete(socket)) return false;
    if (connection.isIdle) group.idle.splice(group.idle.indexOf(connection), 1);
    connection.leavePool();
    this.size--;
    return true;
  }
}
