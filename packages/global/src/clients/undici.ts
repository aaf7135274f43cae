import type { Socket } from 'node:net';
import { Deadline, type Phase } from '@hawser/core';
import { LruCache, type Watch, type Watched, watch } from '@hawser/core/kit';
import type { Policy, Purpose } from '../network/policy.js';
import { endpointOf, portOf } from '../network/proxies.js';
import type { Method, Patches } from '../patches.js';
import { guardOlderConnection } from '../proxying/guard.js';
import { connectingPhase } from './phase.js';

// Every copy of undici, and so Node's fetch, publishes on the same channels. Its dispatchers are left in place, so a
// program may set its own, or mock them.

const TIMER = Symbol('hawser.timer');
const MAX_PROXIES = 1024;

interface Request {
  [TIMER]?: RequestTimer;
  origin: string | URL;
  method: string;
  path: string;
  upgrade: string | null;
  completed: boolean;
  aborted: boolean;
  /** Set once it has a connection. */
  abort?: ((error: Error) => void) | null;
  onUpgrade?: Method;
  /** What undici 8 calls `onUpgrade`. */
  onRequestUpgrade?: Method;
  onError?(error: Error): void;
  /** What undici 8 calls `onError`. */
  onResponseError?(error: Error): void;
}

interface ConnectMessage {
  connectParams: { hostname: string; protocol: string; port: string | number };
  connector: object;
}

class RequestTimer implements Watched {
  step: Phase = 'queue';
  /** Of the connection that is being made for it. */
  purpose: Purpose | undefined;
  readonly watch: Watch;
  readonly #policy: Policy;
  readonly #request: Request;

  constructor(policy: Policy, request: Request, timeout: number) {
    this.#policy = policy;
    this.#request = request;
    this.watch = watch({ deadline: Deadline.after(timeout) }, this);
    this.watch.keepAlive(false);
    if (request.upgrade || request.method === 'CONNECT') this.#stopAtUpgrade();
  }

  /** A WebSocket or a tunnel has no last byte, and no channel tells that it has begun. */
  #stopAtUpgrade(): void {
    const request = this.#request;
    const name = request.onUpgrade ? 'onUpgrade' : 'onRequestUpgrade';
    const original = request[name];
    request[name] = (...args) => {
      this.watch.stop();
      return original?.apply(request, args);
    };
  }

  get subject(): string {
    return URL.parse(String(this.#request.origin))?.host ?? 'the server';
  }

  get phase(): Phase {
    if (this.#request.abort) return this.step === 'body' ? 'body' : 'headers';
    const socket = this.purpose?.connection?.socket;
    return (socket && connectingPhase(this.#policy, socket)) ?? this.step;
  }

  fail(error: Error): void {
    const request = this.#request;
    if (request.completed || request.aborted) return;
    if (request.abort) {
      request.abort(error);
      return;
    }
    (request.onError ?? request.onResponseError)?.call(request, error);
    // undici cannot be told to stop dialling. Requests that it has queued behind this one fail with it.
    const socket = this.purpose?.connection?.socket;
    if (socket && connectingPhase(this.#policy, socket) !== undefined) socket.destroy(error);
  }
}

/** Has the global dispatcher, if it is a plain Agent, make new connections. Those that it has close when idle. */
function forgetConnections(): void {
  for (const version of [1, 2]) {
    const agent = Reflect.get(globalThis, Symbol.for(`undici.globalDispatcher.${version}`));
    if (!/^_?Agent\d*$/.test(agent?.constructor?.name)) continue;
    const key = Object.getOwnPropertySymbols(agent).find((each) => each.description === 'clients');
    if (key !== undefined && agent[key] instanceof Map) agent[key].clear();
  }
}

function noteConnections(policy: Policy, patches: Patches): void {
  const { timeout } = policy.settings;
  const ownProxies = new LruCache<string, true>(MAX_PROXIES);
  const waiting = new Map<string, (() => void)[]>();
  const endpointIn = ({ connectParams }: ConnectMessage): string =>
    endpointOf(connectParams.hostname, portOf(connectParams));
  let latest: Request | undefined;

  patches.subscribe('undici:request:create', ({ request }: { request: Request }) => {
    if (policy.isOwnWork()) return;
    latest = request;
    const origin =
      request.method === 'CONNECT' || !request.path.startsWith('/')
        ? URL.parse(String(request.origin))
        : null;
    if (origin !== null) ownProxies.set(endpointOf(origin.hostname, portOf(origin)), true);
    if (timeout !== undefined) request[TIMER] = new RequestTimer(policy, request, timeout);
  });
  patches.subscribe('undici:client:beforeConnect', (message: ConnectMessage) => {
    const endpoint = endpointIn(message);
    const origin = URL.parse(String(latest?.origin));
    const request = origin && endpointOf(origin.hostname, portOf(origin)) === endpoint ? latest : undefined;
    const plain = request?.upgrade ? 'upgrade' : 'http';
    const purpose: Purpose = { kind: message.connectParams.protocol === 'https:' ? 'https' : plain };
    if (ownProxies.get(endpoint)) purpose.kind = 'proxy';
    if (request?.[TIMER] !== undefined) request[TIMER].purpose = purpose;
    waiting.set(endpoint, [...(waiting.get(endpoint) ?? []), policy.expect(endpoint, purpose)]);
    latest = undefined;
  });
  for (const name of ['connected', 'connectError']) {
    patches.subscribe(`undici:client:${name}`, (message: ConnectMessage) => {
      const endpoint = endpointIn(message);
      waiting.get(endpoint)?.shift()?.();
      if (waiting.get(endpoint)?.length === 0) waiting.delete(endpoint);
    });
  }
}

/** Notes which sockets undici asks for, and times its requests. */
export function watchUndici(policy: Policy, patches: Patches): void {
  const { timeout } = policy.settings;
  forgetConnections();
  patches.onUndo(forgetConnections);
  if (policy.proxies.possible || timeout !== undefined) noteConnections(policy, patches);
  if (policy.allowLists !== undefined) {
    patches.subscribe(
      'undici:client:sendHeaders',
      ({ request, socket }: { request: Request; socket: Socket }) => {
        if (!socket || policy.connections.has(socket) || policy.isOwnWork()) return;
        guardOlderConnection(policy, socket, URL.parse(String(request.origin))?.hostname ?? 'localhost');
      },
    );
  }
  if (timeout === undefined) return;
  patches.subscribe('undici:request:headers', ({ request }: { request: Request }) => {
    if (request[TIMER] !== undefined) request[TIMER].step = 'body';
  });
  for (const name of ['trailers', 'error']) {
    patches.subscribe(`undici:request:${name}`, ({ request }: { request: Request }) =>
      request[TIMER]?.watch.stop(),
    );
  }
}
