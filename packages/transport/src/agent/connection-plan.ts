import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import type { Target } from '@hawser/core';
import { canonicalTarget, hostPort, type Limits } from '@hawser/core/kit';
import { DEFAULT_PORTS, type NodeOptions, transportFor } from '../node-options.js';
import { checkIdentity, identityCheckOf, servernameFor } from '../server-identity.js';
import type { Transport } from '../transport.js';
import { dropDefaultPort, headerOf, toAbsoluteForm } from './request-head.js';

/**
 * Node reads the agent's `defaultPort` before the agent can know the scheme, uses it where a request
 * names no port, and leaves it out of Host. This value is no port, so it shows that none was named.
 */
export const UNSTATED_PORT = -1;

/** How one request of node:http is connected. */
export interface ConnectionPlan {
  /** Requests may share a connection if, and only if, this is equal. It holds no secret. */
  name: string;
  target: Target;
  dial(limits: Limits): Promise<Socket>;
}

const numbers = new WeakMap<object, number>();
let lastNumber = 0;

/** Node's pool is keyed by strings, so a route or a function needs a number to be part of the key. */
function numberOf(thing: object): number {
  if (!numbers.has(thing)) numbers.set(thing, ++lastNumber);
  return numbers.get(thing) as number;
}

/** Chooses the route, and fits the request's head to it. */
export function planRequest(base: Transport, request: ClientRequest, options: NodeOptions): ConnectionPlan {
  const { protocol, path } = request;
  if (protocol !== 'http:' && protocol !== 'https:') {
    throw new TypeError('A global agent must be told its scheme: createAgent({ protocol: "https:" }).');
  }
  const secure = protocol === 'https:';
  const stated = Number(options.port);
  const target = canonicalTarget({
    host: options.host as string,
    port: stated === UNSTATED_PORT ? DEFAULT_PORTS[protocol] : stated,
  });
  if (stated === DEFAULT_PORTS[protocol]) dropDefaultPort(request, options, stated);

  const transport = transportFor(base, options, secure);
  const hasPath = path.startsWith('/');
  const authority = hostPort(target.host.replace(/%.*/, ''), target.port);
  const url = new URL(`${protocol}//${authority}${hasPath ? path : ''}`);
  const route = transport.route(url);
  const origin = `${protocol}//${hostPort(target.host, target.port)}`;

  if (secure) {
    const servername = servernameFor(transport, target.host, options.servername, headerOf(request, 'host'));
    const check = identityCheckOf(options);
    return {
      name: `${origin} ${numberOf(route.dialTls)} ${check ? numberOf(check) : ''} ${servername ?? '-'}`,
      target,
      async dial(limits) {
        const socket = await route.dialTls({ ...target, servername, alpn: ['http/1.1'] }, limits);
        if (check)
          checkIdentity(socket, servername || transport.options.tls?.servername || target.host, check);
        return socket;
      },
    };
  }

  // Proxies do not pass an upgrade on, and a proxy's challenge can be answered only while tunnelling.
  const awaitsChallenge = route.forward?.auth === 'digest' || route.forward?.auth === 'any';
  const canForward = hasPath && !awaitsChallenge && headerOf(request, 'upgrade') === undefined;
  const forward = canForward ? route.forward : undefined;
  if (forward !== undefined) toAbsoluteForm(request, url.origin, forward.headers);
  const { dial } = forward ?? route;
  return { name: `${origin} ${numberOf(dial)}`, target, dial: async (limits) => dial(target, limits) };
}
