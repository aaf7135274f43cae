import type { ClientRequest } from 'node:http';
import type { Agent } from 'node:https';
import type { Socket } from 'node:net';
import { HawserError, type OnEvent } from '@hawser/core';
import { checkOnEvent, type Trace } from '@hawser/core/kit';
import { DEFAULT_PORTS, type NodeOptions } from '../node/options.js';
import { createTransport, type Transport } from '../transport.js';
import { ConnectionPlan, UNSTATED_PORT } from './connection-plan.js';
import { hidePortFromMocks, socketFor } from './intercepted.js';
import type { PoolOptions } from './options.js';
import { refuse } from './pending-request.js';
import { AgentPool, type PoolOwner } from './pool.js';
import { traceRequest } from './request-events.js';
import { TotalTimeout } from './total-timeout.js';

// A minute, as in curl. With Node's one second, some gateways treat the probes during a long call as a fault.
const KEEP_ALIVE_DELAY = 60_000;

/** `http.Agent` with the members that @types/node leaves out, and that agents have always overridden. */
interface NodeAgent extends PoolOwner {
  protocol: string | undefined;
  defaultPort: number;
  addRequest(request: ClientRequest, options: NodeOptions): void;
  createConnection(options: NodeOptions): Socket;
  destroy(): void;
  removeAllListeners(): void;
  on(event: 'newListener', listener: (event: string) => void): void;
}

export function defineAgent(): new (
  transport: Transport,
  options: PoolOptions,
  totalTimeout?: number,
  onEvent?: OnEvent,
) => Agent {
  const Base = process.getBuiltinModule('node:http').Agent as unknown as new (
    options: PoolOptions,
  ) => NodeAgent;

  /** What node:http and its clients see of an agent, around a pool of our own. */
  class TransportAgent extends Base {
    #transport: Transport;
    readonly #totalTimeout: number | undefined;
    readonly #onEvent: OnEvent | undefined;
    readonly #pool: AgentPool = new AgentPool(this);

    constructor(transport: Transport, options: PoolOptions, totalTimeout?: number, onEvent?: OnEvent) {
      // For `agent: false`, Node calls the global agent's constructor with nothing.
      if (transport === undefined) {
        throw new TypeError('agent: false would go round the global agent and its rules. Leave it out.');
      }
      super(options);
      this.#transport = transport;
      this.#totalTimeout = totalTimeout;
      this.#onEvent = onEvent;
      this.keepAliveMsecs = options.keepAliveMsecs || KEEP_ALIVE_DELAY;
      // With no protocol here, Node holds a request to that of the module that made it.
      this.protocol = options.protocol;
      this.defaultPort = options.protocol === undefined ? UNSTATED_PORT : DEFAULT_PORTS[options.protocol];
      this.options = { ...options };
      if (options.protocol === undefined) hidePortFromMocks(this);
      for (const name of ['sockets', 'freeSockets', 'requests'] as const) {
        Object.defineProperty(this, name, { get: () => this.#pool.table(name) });
      }
      Object.defineProperty(this, 'totalSocketCount', { get: () => this.#pool.size });
      // These listeners belong to Node's own pool, which is not used.
      this.removeAllListeners();
      this.on('newListener', (event) => {
        if (event !== 'keylog') return;
        throw new TypeError(
          'This agent has no keylog event. Set SSLKEYLOGFILE to have the keys written to a file.',
        );
      });
    }

    override addRequest(request: ClientRequest, options: NodeOptions & { onEvent?: OnEvent }): void {
      const trace = traceRequest(request, options.port, checkOnEvent(options.onEvent) ?? this.#onEvent);
      if (trace === undefined) this.#add(request, options);
      else this.#addTraced(trace, request, options);
    }

    #addTraced(trace: Trace, request: ClientRequest, options: NodeOptions): void {
      trace.run(() => this.#add(request, options));
    }

    #add(request: ClientRequest, options: NodeOptions): void {
      if (request.destroyed) {
        // Its signal had been aborted before it was made.
        refuse(request);
        return;
      }
      let plan: ConnectionPlan;
      try {
        plan = new ConnectionPlan(this.#transport, request, options, this.options);
      } catch (error) {
        refuse(request, error);
        return;
      }
      const timeout = this.#totalTimeout;
      this.#pool.add(
        request,
        plan,
        timeout === undefined ? undefined : new TotalTimeout(request, plan.target, timeout),
      );
    }

    /** The inherited method would connect directly, past the proxies and `allow`. */
    override createConnection(options: NodeOptions): Socket {
      const protocol = options?.protocol ?? this.protocol;
      if (protocol === undefined) {
        throw new TypeError(
          'This agent needs a protocol, "http:" or "https:", to connect. For TCP, use createSocket.',
        );
      }
      const plan = new ConnectionPlan(
        this.#transport,
        undefined,
        { host: 'localhost', ...options, protocol },
        this.options,
      );
      const upgrades = Object.keys(options.headers ?? {}).some((name) => /^upgrade$/i.test(name));
      return socketFor(plan, protocol === 'https:', upgrades ? undefined : this.#totalTimeout);
    }

    override keepSocketAlive(socket: Socket): boolean {
      socket.setKeepAlive(true, this.keepAliveMsecs).unref();
      return true;
    }

    override reuseSocket(socket: Socket, request: ClientRequest): void {
      request.reusedSocket = true;
      socket.ref();
    }

    /** As with Node's own, the agent can be used again afterwards. */
    override destroy(): void {
      this.#pool.destroy(
        () => new HawserError('The agent was destroyed before it had connected.', { code: 'ECONNRESET' }),
      );
      this.#transport.close();
      this.#transport = createTransport(this.#transport.options);
    }
  }

  return TransportAgent as unknown as ReturnType<typeof defineAgent>;
}
