import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import type { Dial, Target } from '@hawser/core';
import { canonicalTarget, hostPort, type Limits, LruCache } from '@hawser/core/kit';
import type { ForwardProxy } from '@hawser/proxy';
import { asNodeError } from '../node/errors.js';
import { DEFAULT_PORTS, hasSettings, type NodeOptions, transportFor, tuneSocket } from '../node/options.js';
import { checkIdentity, identityCheckOf, servernameFor } from '../node/server-identity.js';
import { alpnOf } from '../node/tls-options.js';
import { identityOf } from '../route/dial-identity.js';
import type { Route } from '../route/route.js';
import { asksProxyFunction, type Transport } from '../transport.js';
import { signedInDial } from './proxy-login.js';
import { dropDefaultPort, headerOf, toAbsoluteForm } from './request-head.js';

/**
 * Node reads the agent's `defaultPort` before the agent can know the scheme, uses it where a request
 * names no port, and leaves it out of Host. This value is no port, so it shows that none was named.
 */
export const UNSTATED_PORT = -1;

const NO_SETTINGS: NodeOptions = Object.freeze({});

/** What all requests for one scheme, host and port have in common. */
interface Origin {
  readonly target: Target;
  readonly url: URL;
  /** Its key in Node's tables. */
  readonly name: string;
  /** The Host header that Node writes for it. */
  readonly authority: string;
}

const origins = new LruCache<string, Origin>(256);
/** Most requests go to the same origin as the last one, and then need no key built. */
let last: { protocol: string; host: string; port: number; origin: Origin } | undefined;

function originOf(protocol: keyof typeof DEFAULT_PORTS, host: string, stated: number): Origin {
  const port = stated === UNSTATED_PORT ? DEFAULT_PORTS[protocol] : stated;
  if (last?.port === port && last.host === host && last.protocol === protocol) return last.origin;
  const key = `${protocol}${port} ${host}`;
  // `peek` skips the LRU bookkeeping, which costs more than rebuilding an evicted entry now and then.
  const origin =
    origins.peek(key) ??
    origins.obtain(key, () => {
      const target = canonicalTarget({ host, port });
      const url = new URL(`${protocol}//${hostPort(target.host.replace(/%.*/, ''), port)}`);
      return { target, url, name: `${target.host}:${port}:`, authority: url.host };
    });
  last = { protocol, host, port, origin };
  return origin;
}

/** How one request of node:http is connected. */
export class ConnectionPlan {
  /** `maxSockets` counts together the connections that have the same name. It holds no secret. */
  readonly name: string;
  readonly target: Target;
  readonly #settings: NodeOptions;
  readonly #transport: Transport;
  readonly #origin: Origin;
  readonly #url: URL;
  /** The request, if it is plain http that a proxy could forward. */
  readonly #forwardable: ClientRequest | undefined;
  #route: Route | undefined;
  #way: Dial | undefined;
  /** Dials in place of `#way`, for a proxy that forwards and wants NTLM or Negotiate. */
  #signedInDial: Dial | undefined;
  /** The proxy that the request's head has yet to be fitted to. */
  #forward: ForwardProxy | undefined;
  // These three are set only for https.
  readonly #servername: string | undefined;
  readonly #alpn: string[] | undefined;
  readonly #verifiedName: string | undefined;

  /**
   * With no `request` the head is out of reach, so plain http goes through a tunnel.
   * As in Node, `agentOptions` take the place of the request's.
   */
  constructor(
    base: Transport,
    request: ClientRequest | undefined,
    options: NodeOptions,
    agentOptions: NodeOptions,
  ) {
    const protocol = request?.protocol ?? options.protocol;
    if (protocol !== 'http:' && protocol !== 'https:') {
      throw new TypeError('A global agent must be told its scheme: createAgent({ protocol: "https:" }).');
    }
    const secure = protocol === 'https:';
    const stated = Number(options.port);
    const origin = originOf(
      protocol,
      (agentOptions.host ?? options.host) as string,
      Number(agentOptions.port ?? stated),
    );
    if (request && stated === DEFAULT_PORTS[protocol]) dropDefaultPort(request, options, stated);
    const isUsual = !hasSettings(options) && !hasSettings(agentOptions);
    const settings: NodeOptions = isUsual ? NO_SETTINGS : { ...options, ...agentOptions };
    const transport = isUsual ? base : transportFor(base, settings, secure);
    const path = request?.path ?? options.path ?? '';
    const hasPath = path.startsWith('/');
    // Only a proxy function looks at the path.
    const needsPath = hasPath && asksProxyFunction(transport);
    this.#url = needsPath ? new URL(origin.url.origin + path) : origin.url;
    this.#transport = transport;
    this.#origin = origin;
    const { target } = origin;
    this.target = target;
    this.name = isUsual ? origin.name : origin.name + nameSuffix(settings);
    this.#settings = settings;

    if (secure) {
      const header = request && headerOf(request, 'host');
      const named = header === origin.authority ? undefined : header;
      this.#servername = servernameFor(transport, target.host, settings.servername, named);
      this.#verifiedName = this.#servername || transport.options.tls?.servername || target.host;
      this.#alpn = settings.ALPNProtocols ? alpnOf(settings.ALPNProtocols) : undefined;
    } else if (hasPath) this.#forwardable = request;
  }

  /** Whether choosing the route may take time. */
  get asksFunction(): boolean {
    return asksProxyFunction(this.#transport);
  }

  /** Chooses the route. It gives a promise if a proxy function does, and the plan cannot be used before that. */
  choose(limits?: Limits): Promise<void> | undefined {
    const route = this.#transport.chooseRoute(this.#url, limits);
    if (route instanceof Promise) return route.then((late) => this.#follow(late));
    this.#follow(route);
    return undefined;
  }

  #follow(route: Route): void {
    this.#route = route;
    const first = this.#forwardable && route.alternatives?.inOrder(this.target.host)[0];
    this.#take(first?.route ?? route);
    // Among alternatives, the form of the head is known only with the connection.
    if (first === undefined) this.#fitHead();
  }

  #take({ dial, dialTls, forward }: Route): Dial {
    const request = this.#forwardable;
    // Proxies do not pass an upgrade on, and a Digest challenge can be answered only while tunnelling.
    const forwards =
      forward &&
      request &&
      forward.auth !== 'digest' &&
      forward.auth !== 'any' &&
      headerOf(request, 'upgrade') === undefined;
    this.#forward = forwards ? forward : undefined;
    this.#way = this.#verifiedName === undefined ? (this.#forward?.dial ?? dial) : dialTls;
    this.#signedInDial = forwards ? signedInDial(forward, request, this.#origin.url.origin) : undefined;
    return this.#signedInDial ?? this.#way;
  }

  #fitHead(): void {
    if (this.#forward === undefined) return;
    toAbsoluteForm(this.#forwardable as ClientRequest, this.#origin.url.origin, this.#forward.headers);
    this.#forward = undefined;
  }

  /** Whether its connections are signed in to a proxy that forwards. */
  get signsIn(): boolean {
    return this.#signedInDial !== undefined;
  }

  /** Whether a connection that `other` made can serve this request. Both have the same `name`. */
  canShare(other: ConnectionPlan): boolean {
    return (
      (this.#way && identityOf(this.#way)) === (other.#way && identityOf(other.#way)) &&
      this.signsIn === other.signsIn &&
      this.#servername === other.#servername &&
      this.#alpn?.join() === other.#alpn?.join()
    );
  }

  async dial(limits: Limits): Promise<Socket> {
    const tls = this.#verifiedName && { servername: this.#servername, alpn: this.#alpn ?? ['http/1.1'] };
    let socket: Socket | undefined;
    try {
      const target = { ...this.target, ...tls };
      const alternatives = this.#forwardable && this.#route?.alternatives;
      socket = await (alternatives
        ? alternatives.attempt(target.host, limits, ({ route }, limit) =>
            limit(this.#take(route))(target, limits),
          )
        : ((this.#signedInDial ?? this.#way) as Dial)(target, limits));
      tuneSocket(socket, this.#settings);
      this.accept(socket);
      return socket;
    } catch (error) {
      socket?.destroy();
      throw asNodeError(error, { ...this.target, servername: this.#verifiedName });
    }
  }

  /** Readies the request for this socket. If its `checkServerIdentity` refuses, it closes the socket and throws. */
  accept(socket: Socket): void {
    this.#fitHead();
    const check = identityCheckOf(this.#settings);
    if (check === undefined || this.#verifiedName === undefined) return;
    checkIdentity(socket, this.#verifiedName, check, this.#settings.rejectUnauthorized !== false);
  }
}

/** What `http.Agent`'s `getName` puts after the host and the port. */
function nameSuffix({ localAddress, family, socketPath }: NodeOptions): string {
  return `${localAddress ?? ''}${family === 4 || family === 6 ? `:${family}` : ''}${socketPath ? `:${socketPath}` : ''}`;
}
