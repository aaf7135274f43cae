import type { Socket } from 'node:net';
import type { Target } from '@hawser/core';
import { adoptConnection, canonicalTarget, hostPort, type Limits } from '@hawser/core/kit';
import type { ForwardProxy } from '@hawser/proxy';
import type { Route } from '@hawser/transport';
import type { Connection, Policy } from '../network/policy.js';
import { feedHttp2Session } from '../network/signs-of-http.js';
import { type RequestHead, RequestHeads } from './request-heads.js';
import { filterWrites } from './writes.js';

/** What the program connects to. `name` is what `host` was found for, if one of Hawser's dialers has said. */
export interface Destination {
  host: string;
  port: number;
  name?: string;
}

/** The way to a destination, or `undefined` if Node can take it. With `judged`, `allow` has admitted it already. */
export async function routeFor(
  policy: Policy,
  { socket, purpose, above }: Connection,
  destination: Destination,
  { proxied, judged }: { proxied: boolean; judged: boolean },
  limits: Limits,
): Promise<Route | undefined> {
  const { localAddress, connectTo, dialer } = policy.settings;
  const needsDialer = (localAddress ?? connectTo ?? dialer) !== undefined;
  if (!needsDialer && !(proxied && policy.proxies.possible)) return undefined;
  const { host, port } = canonicalTarget({ ...destination, host: destination.name ?? destination.host });
  const isPlain =
    (purpose?.kind === 'http' || purpose?.kind === 'upgrade') && !('encrypted' in socket) && !above;
  const url = new URL(`${isPlain ? 'http' : 'https'}://${hostPort(host.replace(/%.*/, ''), port)}`);
  const transport = judged ? policy.transport : policy.transport.with({ allow: policy.admission?.asOption });
  const route = await transport.chooseRoute(url, { ...limits, proxy: proxied ? undefined : false });
  if (!route.proxied && !needsDialer) return undefined;
  // An address in the URL would become the Host.
  const mayForward =
    isPlain && purpose?.kind === 'http' && (destination.name ?? destination.host) === destination.host;
  const fitted = (each: Route): Route =>
    // A proxy's challenge can be answered only while tunnelling.
    mayForward && (each.forward?.auth ?? 'basic') === 'basic' ? each : { ...each, forward: undefined };
  return { ...fitted(route), alternatives: mayForward ? route.alternatives?.map(fitted) : undefined };
}

/** The connection, and the route that gave it, which among alternatives is known only then. */
async function dialFirst(given: Route, target: Target, limits: Limits): Promise<[Socket, Route]> {
  if (given.alternatives === undefined) return [await (given.forward ?? given).dial(target, limits), given];
  return given.alternatives.attempt(target.host, limits, async ({ route }, limit) => [
    await limit((route.forward ?? route).dial)(target, limits),
    route,
  ]);
}

function adopt(socket: Socket, dialled: Socket, above?: Connection['above']): void {
  try {
    if (socket.destroyed) dialled.destroy();
    else adoptConnection(socket, dialled, above);
  } catch (error) {
    dialled.destroy();
    throw error;
  }
}

/** RFC 9112 §3.2.2: a request to a proxy names the whole URL. */
function inAbsoluteForm(chunk: Buffer, head: RequestHead, origin: string, { headers }: ForwardProxy): Buffer {
  const lineEnd = head.text.indexOf('\r\n') + 2;
  let start = `${head.method} ${origin}${head.text.slice(head.method.length + 1, lineEnd)}`;
  const given = head.text.toLowerCase();
  for (let at = 0; at < headers.length; at += 2) {
    if (!given.includes(`\r\n${headers[at]?.toLowerCase()}:`))
      start += `${headers[at]}: ${headers[at + 1]}\r\n`;
  }
  return Buffer.concat([Buffer.from(start, 'latin1'), chunk.subarray(lineEnd)]);
}

/** Dials, and gives the connection to the program's socket. Plain HTTP goes to the proxy with no tunnel, as in curl. */
export async function connectByRoute(
  connection: Connection,
  chosen: Route,
  destination: Destination,
  limits: Limits,
): Promise<void> {
  const { socket } = connection;
  const target = canonicalTarget({ host: destination.host, port: destination.port });
  if (chosen.proxied) connection.phase = 'proxy';
  const [dialled, route] = await dialFirst(chosen, target, limits);
  const { forward } = route;
  if (forward !== undefined) {
    const { origin } = new URL(`http://${hostPort(target.host.replace(/%.*/, ''), target.port)}`);
    const heads = new RequestHeads();
    let state: 'new' | 'forwarding' | 'tunnelled' = 'new';
    const filter = (chunk: Buffer): Buffer | Promise<Buffer> => {
      const head = heads.next(chunk);
      if (head === undefined && state === 'forwarding') return chunk;
      if (head?.target.startsWith('/') && !/\r\nupgrade:/i.test(head.text)) {
        state = 'forwarding';
        return inAbsoluteForm(chunk, head, origin, forward);
      }
      // The client takes this for a connection to the server, and has a use for it that a proxy does not pass on.
      state = 'tunnelled';
      return route.dial(target, limits).then((tunnel) => {
        adopt(socket, tunnel);
        return chunk;
      });
    };
    filterWrites(socket, filter, () => state !== 'tunnelled');
  }
  // Outside the promise, so that a throw from a `connect` listener is an uncaught exception, as with Node's.
  process.nextTick(() => {
    try {
      // To the program this is the server's socket, and node:http2 works its origin out from the port.
      for (const each of [socket, connection.above]) {
        if (each) Object.defineProperty(each, 'remotePort', { value: target.port, configurable: true });
      }
      adopt(socket, dialled, connection.above);
      feedHttp2Session(socket);
    } catch (error) {
      if (!socket.connecting) throw error;
      socket.destroy(error as Error);
    }
  });
}
