import type { Agent, ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Deadline, type Phase } from '@hawser/core';
import { failResponse, type Watch, type Watched, watch } from '@hawser/core/kit';
import { closeWhenFree, type Policy, type Purpose } from '../network/policy.js';
import { endpointOf } from '../network/proxies.js';
import type { Patches } from '../patches.js';
import { guardOlderConnection } from '../proxying/guard.js';
import { connectingPhase } from './phase.js';

const TIMER = Symbol('hawser.timer');
const WITHDRAW = Symbol('hawser.withdraw');

interface Request extends ClientRequest {
  [TIMER]?: RequestTimer;
  [WITHDRAW]?: () => void;
  res?: IncomingMessage | null;
  onSocket(socket: Socket | undefined, error?: unknown): void;
}

function purposeOf(request: Request): Purpose {
  if (request.method === 'CONNECT' || /^[a-z]+:\/\//i.test(request.path)) return { kind: 'proxy' };
  if (request.protocol === 'https:') return { kind: 'https' };
  return { kind: request.hasHeader('upgrade') ? 'upgrade' : 'http' };
}

/** The total time of one request. It ends at `close`, which also follows an upgrade. */
class RequestTimer implements Watched {
  hasSocket = false;
  readonly #policy: Policy;
  readonly #request: Request;
  readonly #watch: Watch;

  constructor(policy: Policy, request: Request, timeout: number) {
    this.#policy = policy;
    this.#request = request;
    this.#watch = watch({ deadline: Deadline.after(timeout) }, this);
    this.#watch.keepAlive(false);
    request.on('close', () => this.#watch.stop());
  }

  get subject(): string {
    return this.#request.host;
  }

  get phase(): Phase {
    const { socket, res, writableFinished } = this.#request;
    if (res) return 'body';
    if (!socket) return 'queue';
    return connectingPhase(this.#policy, socket) ?? (writableFinished ? 'headers' : 'send');
  }

  fail(error: Error): void {
    const request = this.#request;
    if (request.destroyed || failResponse(request, error)) return;
    request.destroy(error);
    if (this.hasSocket) return;
    // Node would report it only when the agent comes up with a socket.
    request.onSocket(undefined, error);
    request.onSocket = (late) => late?.on('error', () => {}).destroy();
  }
}

/** Notes which sockets node:http and node:https ask for, with whatever agent, and times their requests. */
export function patchHttp(policy: Policy, patches: Patches): void {
  const { timeout } = policy.settings;
  const { Agent, ClientRequest } = process.getBuiltinModule('node:http');
  const seen = new WeakSet<Agent>();

  function time(request: Request): void {
    if (timeout !== undefined) request[TIMER] ??= new RequestTimer(policy, request, timeout);
  }

  patches.wrap(
    Agent.prototype,
    'addRequest',
    (addRequest) =>
      function (this: Agent, ...args) {
        const [request, options] = args as [Request, { host?: string; port?: number }];
        if (policy.isOwnWork()) return addRequest.apply(this, args);
        if (!seen.has(this)) {
          seen.add(this);
          // What it has kept was not made under this policy.
          for (const socket of Object.values(this.freeSockets ?? {}).flat()) socket?.destroy();
          for (const socket of Object.values(this.sockets ?? {}).flat()) if (socket) closeWhenFree(socket);
        }
        time(request);
        // Some agents, such as npm's, hand a socket over only when it has connected.
        if (policy.proxies.possible && typeof options?.host === 'string') {
          request[WITHDRAW]?.();
          request[WITHDRAW] = policy.expect(endpointOf(options.host, options.port ?? 0), purposeOf(request));
        }
        try {
          return addRequest.apply(this, args);
        } catch (error) {
          // The caller never gets the request, and could not hear of its timeout.
          request[WITHDRAW]?.();
          request.destroyed = true;
          throw error;
        }
      },
  );
  patches.wrap(
    ClientRequest.prototype,
    'onSocket',
    (onSocket) =>
      function (this: Request, socket: (Socket & { _parent?: Socket }) | undefined, error: unknown) {
        if (policy.isOwnWork()) return onSocket.call(this, socket, error);
        const withdraw = this[WITHDRAW];
        // nock and msw hand over a stand-in, and connect later if the request is not mocked.
        const isStandIn = socket !== undefined && !policy.connections.has(socket._parent ?? socket);
        if (withdraw && isStandIn) this.once('close', withdraw);
        else withdraw?.();
        time(this);
        if (this[TIMER] !== undefined) this[TIMER].hasSocket = true;
        if (socket?.connecting) {
          const connection = policy.connections.get(socket._parent ?? socket);
          if (connection !== undefined) connection.purpose = purposeOf(this);
          if (this.method === 'CONNECT' || this.hasHeader('upgrade')) policy.forgetPooled(socket);
          else policy.notePooled(socket);
        } else if (socket && this.reusedSocket) guardOlderConnection(policy, socket, this.host);
        return onSocket.call(this, socket, error);
      },
  );
  if (timeout === undefined) return;
  // An agent that does not extend Node's skips `addRequest`, and reaches `onSocket` only once it has a socket.
  patches.wrap(
    ClientRequest.prototype,
    'end',
    (end) =>
      function (this: Request, ...args) {
        if (!this.destroyed && !policy.isOwnWork()) time(this);
        return end.apply(this, args);
      },
  );
}
