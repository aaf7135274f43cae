import type { Socket } from 'node:net';
import type { Dial, Target } from '@hawser/core';
import { adoptConnection, canonicalTarget, hostPort, type Limits } from '@hawser/core/kit';
import type { ForwardProxy, SignedInSocket } from '@hawser/proxy';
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

// A URL has no place for the zone of an IPv6 address.
const urlOf = ({ host, port }: Target, scheme = 'http'): URL =>
  new URL(`${scheme}://${hostPort(host.replace(/%.*/, ''), port)}`);

/** The way to a destination, or `undefined` if Node can take it. With `judged`, `allow` has admitted it already. */
export async function routeFor(
  policy: Policy,
  { socket, purpose, above }: Connection,
  destination: Destination,
  { proxied, judged }: { proxied: boolean; judged: boolean },
  limits: Limits,
): Promise<Route | undefined> {
  const { needsDialer } = policy;
  if (!needsDialer && !(proxied && policy.proxies.possible)) return undefined;
  const target = canonicalTarget({ ...destination, host: destination.name ?? destination.host });
  const isPlain =
    (purpose?.kind === 'http' || purpose?.kind === 'upgrade') && !('encrypted' in socket) && !above;
  const url = urlOf(target, isPlain ? 'http' : 'https');
  const transport = judged ? policy.transport : policy.transport.with({ allow: policy.allowLists?.asOption });
  const route = await transport.chooseRoute(url, { ...limits, proxy: proxied ? undefined : false });
  if (!route.proxied && !needsDialer) return undefined;
  // An address in the URL would become the Host.
  const mayForward =
    isPlain && purpose?.kind === 'http' && (destination.name ?? destination.host) === destination.host;
  const fitted = (each: Route): Route =>
    mayForward && canForward(each.forward) ? each : { ...each, forward: undefined };
  return { ...fitted(route), alternatives: mayForward ? route.alternatives?.map(fitted) : undefined };
}

/** The program sends a request once, so any other challenge can be answered only while tunnelling. */
function canForward(forward: ForwardProxy | undefined): boolean {
  return forward?.login !== undefined || (forward?.auth ?? 'basic') === 'basic';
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

/** RFC 9112 §3.2.2: a request to a proxy names the whole URL. `headers` is name, value, name, value… */
function inAbsoluteForm(
  chunk: Buffer,
  head: RequestHead,
  origin: string,
  headers: readonly string[],
): Buffer {
  const lineEnd = head.text.indexOf('\r\n') + 2;
  let start = `${head.method} ${origin}${head.text.slice(head.method.length + 1, lineEnd)}`;
  const given = head.text.toLowerCase();
  for (let at = 0; at < headers.length; at += 2) {
    if (!given.includes(`\r\n${headers[at]?.toLowerCase()}:`))
      start += `${headers[at]}: ${headers[at + 1]}\r\n`;
  }
  return Buffer.concat([Buffer.from(start, 'latin1'), chunk.subarray(lineEnd)]);
}

interface Dialled extends SignedInSocket {
  /** Among alternatives, it is known only once one has connected. */
  route: Route;
}

function dialRoute(chosen: Route, target: Target, limits: Limits): Promise<Dialled> {
  async function dialOne(route: Route, limit = (dial: Dial) => dial): Promise<Dialled> {
    const { forward } = route;
    let signedIn: SignedInSocket | undefined;
    const signIn: Dial = async (_target, options) => {
      signedIn = await (forward as ForwardProxy).dialSignedIn(urlOf(target), options);
      return signedIn.socket;
    };
    const socket = await limit(forward?.login ? signIn : (forward ?? route).dial)(target, limits);
    return { ...signedIn, socket, route };
  }
  return (
    chosen.alternatives?.attempt(target.host, limits, ({ route }, limit) => dialOne(route, limit)) ??
    dialOne(chosen)
  );
}

/** Tells the status of the next reply. A listener for `data` would change how the program reads the socket. */
function onFirstStatus(socket: Socket, hear: (status: number) => void): void {
  const { push } = socket;
  socket.push = (chunk: Buffer | null, encoding) => {
    socket.push = push;
    if (chunk !== null) hear(Number(chunk.toString('latin1', 9, 12)));
    return socket.push(chunk, encoding);
  };
}

/** Rewrites the requests that the program writes for a server into those for a proxy. */
function forwardRequests(
  socket: Socket,
  { route, authorization, answered }: Dialled,
  target: Target,
  limits: Limits,
): void {
  const { origin } = urlOf(target);
  const { headers } = route.forward as ForwardProxy;
  const heads = new RequestHeads();
  let state: 'new' | 'forwarding' | 'tunnelled' = 'new';
  const filter = (chunk: Buffer): Buffer | Promise<Buffer> => {
    const head = heads.next(chunk);
    if (head === undefined && state === 'forwarding') return chunk;
    if (head?.target.startsWith('/') && !/\r\nupgrade:/i.test(head.text)) {
      const login = state === 'new' && authorization ? ['Proxy-Authorization', authorization] : [];
      if (state === 'new' && answered) onFirstStatus(socket, answered);
      state = 'forwarding';
      return inAbsoluteForm(chunk, head, origin, [...headers, ...login]);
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

/** Dials, and gives the connection to the program's socket. Plain HTTP goes to the proxy with no tunnel, as in curl. */
export async function connectByRoute(
  connection: Connection,
  route: Route,
  destination: Destination,
  limits: Limits,
): Promise<void> {
  const { socket } = connection;
  const target = canonicalTarget({ host: destination.host, port: destination.port });
  if (route.proxied) connection.phase = 'proxy';
  const dialled = await dialRoute(route, target, limits);
  if (dialled.route.forward !== undefined) forwardRequests(socket, dialled, target, limits);
  // Outside the promise, so that a throw from a `connect` listener is an uncaught exception, as with Node's.
  process.nextTick(() => {
    try {
      // To the program this is the server's socket, and node:http2 works its origin out from the port.
      for (const each of [socket, connection.above]) {
        if (each) Object.defineProperty(each, 'remotePort', { value: target.port, configurable: true });
      }
      adopt(socket, dialled.socket, connection.above);
      feedHttp2Session(socket);
    } catch (error) {
      if (!socket.connecting) throw error;
      socket.destroy(error as Error);
    }
  });
}
