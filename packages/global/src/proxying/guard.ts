import { isIP, type Socket } from 'node:net';
import { canonicalHost, lookupWithin } from '@hawser/core/kit';
import type { AllowLists } from '../network/allow-lists.js';
import type { Connection, Policy } from '../network/policy.js';
import { portOf } from '../network/proxies.js';
import { headOf, type RequestHead, RequestHeads } from './request-heads.js';
import type { Destination } from './route.js';
import { isSocksPrelude, socksTarget } from './socks.js';
import { filterWrites, firstWrite } from './writes.js';

/** Where a request asks a proxy to go, if it is one for a proxy (RFC 9112 §3.2.2 and §3.2.3). */
function targetOf({ method, target }: RequestHead): Destination | undefined {
  const url = URL.parse(method === 'CONNECT' ? `http://${target}` : target);
  return url?.hostname ? { host: canonicalHost(url.hostname), port: portOf(url) } : undefined;
}

/** Whether the program has begun to ask a proxy for something on this socket, which is still connecting. */
export function speaksToProxy(socket: Socket): boolean {
  const written = firstWrite(socket);
  const head = written && headOf(written);
  return head !== undefined && targetOf(head) !== undefined;
}

/** The proxy may take any of a name's addresses, so with no rule for the name, all of them must be admitted. */
async function check(policy: Policy, { host, port, name }: Destination): Promise<void> {
  const allowLists = policy.allowLists as AllowLists;
  if (isIP(host)) return allowLists.checkAddress(host, port, name === host ? undefined : name);
  if (allowLists.admitsOutright(host, port)) return;
  allowLists.checkName(host, port);
  await allowLists.admitted(host, port, await lookupWithin(policy.resolver, host, { port }), true);
}

/**
 * Holds `allow` for a client that talks to a proxy itself, by judging each target that it asks for. `proxy` is set if
 * the socket was let through only as a configured proxy's: anything else that it is sent then needs a rule for it.
 */
export function guardProxyRequests(policy: Policy, connection: Connection, proxy?: Destination): void {
  const heads = new RequestHeads();
  let state: 'new' | 'forwarding' | 'done' = 'new';
  let preludes = 0;
  let mayBeSocks = proxy !== undefined;

  function filter(chunk: Buffer): Buffer | Promise<Buffer> {
    const head = heads.next(chunk);
    if (head === undefined && (state === 'forwarding' || chunk.length === 0)) return chunk;
    // With any other server, only SOCKS5's greeting is a sure enough sign.
    mayBeSocks ||= chunk[0] === 5 && isSocksPrelude(chunk);
    if (mayBeSocks && state === 'new' && preludes++ < 2 && isSocksPrelude(chunk)) return chunk;
    const asked = head !== undefined ? targetOf(head) : mayBeSocks ? socksTarget(chunk) : undefined;
    state = head !== undefined && (asked ?? proxy) !== undefined ? 'forwarding' : 'done';
    if (state === 'done' || head?.method === 'CONNECT') connection.guardAbove = undefined;
    if (head?.method === 'CONNECT') state = 'done';
    const judged = asked ?? proxy;
    return judged === undefined ? chunk : check(policy, judged).then(() => chunk);
  }

  const guard = (socket: Socket): void => filterWrites(socket, filter, () => state !== 'done');
  guard(connection.socket);
  // TLS on top, as to an https proxy, writes past the socket beneath it.
  if (proxy === undefined) return;
  connection.guardAbove = guard;
  if (connection.above !== undefined) guard(connection.above);
}

/** Holds `allow` for a request on a connection that was made before the policy was installed. */
export function guardOlderConnection(policy: Policy, socket: Socket, host: string): void {
  const { allowLists, connections } = policy;
  if (allowLists === undefined || connections.has(socket)) return;
  connections.set(socket, { socket, phase: 'send', purpose: undefined });
  const { _parent: beneath, _handle: handle } = socket as { _parent?: Socket; _handle?: object };
  const { remoteAddress, remotePort } = socket;
  if (!handle || remoteAddress === undefined || (beneath && connections.has(beneath))) return;
  let judged = false;
  const filter = async (chunk: Buffer): Promise<Buffer> => {
    judged = true;
    await allowLists.checkAddress(remoteAddress, remotePort as number, canonicalHost(host));
    return chunk;
  };
  filterWrites(socket, filter, () => !judged);
}
