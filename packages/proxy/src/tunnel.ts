import { isIP, type Socket } from 'node:net';
import type { HawserError, Limits, Target } from '@hawser/core';
import { amended, isRefusal, ProxyError } from './errors.js';
import { type Handshake, nameOf } from './exchange.js';
import type { ParsedHop } from './hop.js';
import { connectRefusal, sendConnect } from './http-connect.js';
import { Login } from './login.js';
import { socksHandshake } from './socks.js';

/** The way to one hop. */
export interface Link {
  hop: ParsedHop;
  /** Opens a new connection to the hop, through those before it. */
  reach(limits: Limits): Promise<Socket>;
}

const isLost = (error: unknown): boolean =>
  error instanceof ProxyError && (error.code === 'ECONNRESET' || error.code === 'EPIPE');

/** CONNECT, and again for each challenge: on the same connection if the proxy keeps it, else on a new one. */
export async function httpTunnel({ hop, reach }: Link, target: Target, limits: Limits): Promise<Socket> {
  const login = new Login(hop);
  let kept: Socket | undefined;
  for (;;) {
    const reused = kept !== undefined;
    const socket = kept ?? (await reach(limits));
    const handshake: Handshake = { socket, hop, target, limits };
    kept = undefined;
    try {
      const { head, skipBody } = await sendConnect(handshake, login.authorization(nameOf(target)));
      if (head.status !== 407) login.passed(head.headers);
      if (head.status >= 200 && head.status < 300) return socket;
      if (head.status !== 407 || !login.challenged(head.headers)) throw connectRefusal(handshake, head);
      if (await skipBody()) kept = socket;
      else socket.destroy();
    } catch (error) {
      socket.destroy();
      // Some proxies close after a 407 without having said that they would.
      if (!(reused && isLost(error))) throw error;
    }
  }
}

/**
 * Asks for each of `hostsOf`'s answers in turn until the proxy reaches one. They are looked up once the
 * proxy has been reached, as in curl, so that a dead proxy is reported as such whatever the name.
 */
export async function socksTunnel(
  { hop, reach }: Link,
  target: Target,
  limits: Limits,
  hostsOf: () => Promise<string[]>,
): Promise<Socket> {
  let hosts: string[] | undefined;
  let first: HawserError | undefined;
  for (let at = 0; ; at++) {
    const socket = await reach(limits);
    try {
      hosts ??= isIP(target.host) || /[ah]$/.test(hop.scheme) ? [target.host] : await hostsOf();
      await socksHandshake({ socket, hop, target, limits }, hosts[at] as string);
      return socket;
    } catch (error) {
      socket.destroy();
      if (hosts === undefined || !isRefusal(error)) throw error;
      first ??= error;
      if (at + 1 < hosts.length) continue;
      if (at === 0) throw error;
      throw amended(first, `${first.message} It did not connect to ${hosts.slice(1).join(', ')} either.`, {});
    }
  }
}
