import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Agent } from 'node:https';
import { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { HawserError } from '@hawser/core';
import { DEFAULT_PORTS, type NodeOptions } from '../node-options.js';
import { createTransport, type Transport } from '../transport.js';
import { type ConnectionPlan, planRequest, UNSTATED_PORT } from './connection-plan.js';
import type { PoolOptions } from './options.js';
import { PendingRequest, refuse } from './pending-request.js';

// As Node's global agent.
const IDLE_TIMEOUT = 5000;
// Where a server names its own idle limit, we close this much earlier, so that no request crosses its FIN.
const IDLE_MARGIN = 1000;
// Busy connections would otherwise never notice that a name has a new address.
const MAX_AGE = 120_000;

const NAME = Symbol('name');
const SOCKET = Symbol('socket');

/** All that Node's pool is told about a request. It hands this back to the methods below. */
interface PoolKey {
  host?: string;
  port?: number;
  servername?: string;
  [NAME]?: string;
  [SOCKET]?: Socket;
}

/** `http.Agent` with the members that @types/node leaves out, and that agents have always overridden. */
interface NodeAgent {
  protocol: string | undefined;
  defaultPort: number;
  options: PoolOptions;
  maxTotalSockets: number;
  totalSocketCount: number;
  sockets: Record<string, Socket[]>;
  freeSockets: Record<string, Socket[]>;
  requests: Record<string, ClientRequest[]>;
  getName(key?: PoolKey): string;
  addRequest(request: ClientRequest, key: PoolKey): void;
  createSocket(request: ClientRequest, key: PoolKey, done: () => void): void;
  createConnection(key: PoolKey): Socket;
  removeSocket(socket: Socket, key: PoolKey): void;
  keepSocketAlive(socket: Socket): boolean;
  reuseSocket(socket: Socket, request: ClientRequest): void;
  destroy(): void;
  prependListener(event: 'free', listener: (socket: Socket) => void): void;
}

function idleLimit(socket: Socket): number {
  const { _httpMessage: request } = socket as { _httpMessage?: { res?: IncomingMessage } };
  const seconds = /\btimeout=(\d+)/.exec(String(request?.res?.headers['keep-alive']))?.[1];
  return Math.min(IDLE_TIMEOUT, Number(seconds ?? Number.POSITIVE_INFINITY) * 1000 - IDLE_MARGIN);
}

export function defineAgent(): new (transport: Transport, options: PoolOptions) => Agent {
  const Base = process.getBuiltinModule('node:http').Agent as unknown as new (
    options: PoolOptions,
  ) => NodeAgent;

  /** Node's pool, taught that a connection takes time to make, and that a request may end meanwhile. */
  class TransportAgent extends Base {
    #transport: Transport;
    readonly #waiting = new Map<ClientRequest, { plan: ConnectionPlan; pending: PendingRequest }>();
    readonly #openedAt = new WeakMap<Socket, number>();

    constructor(transport: Transport, options: PoolOptions) {
      // For `agent: false`, Node calls the global agent's constructor with nothing.
      if (transport === undefined) {
        throw new TypeError('agent: false would go round the global agent and its rules. Leave it out.');
      }
      super(options);
      this.#transport = transport;
      // With no protocol here, Node holds a request to that of the module that made it.
      this.protocol = options.protocol;
      this.defaultPort = options.protocol === undefined ? UNSTATED_PORT : DEFAULT_PORTS[options.protocol];
      // Ahead of Node's listener, which hands a socket to a queued request without asking `keepSocketAlive`.
      this.prependListener('free', (socket) => {
        if (performance.now() - (this.#openedAt.get(socket) ?? 0) > MAX_AGE) socket.destroy();
      });
    }

    override getName(key?: PoolKey): string {
      return key?.[NAME] ?? super.getName(key);
    }

    override addRequest(request: ClientRequest, options: NodeOptions): void {
      if (request.destroyed) {
        // Its signal had been aborted before it was made.
        refuse(request);
        return;
      }
      let plan: ConnectionPlan;
      try {
        plan = planRequest(this.#transport, request, options);
      } catch (error) {
        refuse(request, error);
        return;
      }
      const pending = new PendingRequest(request, this.options.timeout);
      this.#waiting.set(request, { plan, pending });
      super.addRequest(request, poolKeyOf(plan));
      if (request.reusedSocket) this.#waiting.delete(request);
      else {
        pending.wait(() => this.#forget(request, plan));
        if (this.requests[plan.name]?.at(-1) === request && this.#isFull()) this.#closeOneIdle();
      }
    }

    override createSocket(request: ClientRequest): void {
      const waiting = this.#waiting.get(request);
      waiting?.pending.inContext(() => this.#dial(request, waiting.plan, waiting.pending));
    }

    #dial(request: ClientRequest, plan: ConnectionPlan, pending: PendingRequest): void {
      this.#dequeue(request, plan);
      // The pool counts only sockets, so one that never connects keeps the place during the dial.
      const standIn = new Socket();
      const sockets = this.sockets[plan.name] ?? [];
      this.sockets[plan.name] = sockets;
      sockets.push(standIn);
      this.totalSocketCount++;
      const vacate = (): void => {
        this.totalSocketCount--;
        this.removeSocket(standIn, poolKeyOf(plan));
      };
      plan.dial(pending.startDial(standIn)).then(
        (socket) => {
          if (pending.ended) {
            socket.destroy();
            vacate();
            return;
          }
          this.totalSocketCount--;
          sockets.splice(sockets.indexOf(standIn), 1);
          this.#openedAt.set(socket, performance.now());
          super.createSocket(request, { ...poolKeyOf(plan), [SOCKET]: socket }, () =>
            pending.deliver(socket),
          );
        },
        (error: unknown) => {
          pending.fail(error);
          vacate();
        },
      );
    }

    override createConnection(key: PoolKey): Socket {
      const socket = key?.[SOCKET];
      if (socket !== undefined) return socket;
      // The inherited method would connect directly, past the proxies and `allow`.
      throw new TypeError('This agent connects only for requests. For a socket, use createTransport.');
    }

    override keepSocketAlive(socket: Socket): boolean {
      const isInTheWay = this.#isFull() && Object.keys(this.requests).length > 0;
      if (isInTheWay || !super.keepSocketAlive(socket)) return false;
      if (this.options.timeout !== undefined) return true;
      const limit = idleLimit(socket);
      if (limit > 0) socket.setTimeout(limit);
      return limit > 0;
    }

    override reuseSocket(socket: Socket, request: ClientRequest): void {
      socket.setTimeout(this.options.timeout ?? 0);
      super.reuseSocket(socket, request);
    }

    /** As with Node's own, the agent can be used again afterwards. */
    override destroy(): void {
      for (const { pending } of this.#waiting.values()) {
        pending.fail(
          new HawserError('The agent was destroyed before it had connected.', { code: 'ECONNRESET' }),
        );
      }
      super.destroy();
      this.#transport.close();
      this.#transport = createTransport(this.#transport.options);
    }

    #isFull(): boolean {
      return this.totalSocketCount >= this.maxTotalSockets;
    }

    /** Node would leave a request waiting for as long as another origin's idle connection lasts. */
    #closeOneIdle(): void {
      const idle = Object.values(this.freeSockets).flat();
      idle.find((socket) => !socket.destroyed)?.destroy();
    }

    #forget(request: ClientRequest, plan: ConnectionPlan): void {
      this.#waiting.delete(request);
      this.#dequeue(request, plan);
      if (this.sockets[plan.name]?.length === 0) delete this.sockets[plan.name];
    }

    #dequeue(request: ClientRequest, { name }: ConnectionPlan): void {
      const queue = this.requests[name] ?? [];
      const at = queue.indexOf(request);
      if (at < 0) return;
      queue.splice(at, 1);
      if (queue.length === 0) delete this.requests[name];
    }
  }

  return TransportAgent as unknown as ReturnType<typeof defineAgent>;
}

function poolKeyOf({ name, target }: ConnectionPlan): PoolKey {
  return { host: target.host, port: target.port, servername: '', [NAME]: name };
}
