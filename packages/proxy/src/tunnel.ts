import { isIP, type Socket } from 'node:net';
import type { Target } from '@hawser/core';
import { copyError, type Limits, race } from '@hawser/core/kit';
import { isRefusal, ProxyError } from './errors.js';
import { ProxyAuthenticator } from './handshakes/authenticator.js';
import { type Handshake, nameOf } from './handshakes/exchange.js';
import { askProxy } from './handshakes/http-connect.js';
import { closedInLogin, httpRefusal } from './handshakes/http-refusals.js';
import { socksHandshake } from './handshakes/socks.js';
import type { ParsedHop } from './hop.js';

/** The way to one hop. */
export interface Link {
  hop: ParsedHop;
  /** Opens a new connection to the hop, through those before it. */
  reach(limits: Limits): Promise<Socket>;
}

// A tunnel takes several round trips, so RFC 8305's 250 ms would open a second one for most calls.
const ATTEMPT_DELAY = 1000;

const isLost = (error: unknown): boolean =>
  error instanceof ProxyError && (error.code === 'ECONNRESET' || error.code === 'EPIPE');

/** CONNECT, and again for each challenge: on the same connection if the proxy keeps it, else on a new one. */
export async function httpTunnel({ hop, reach }: Link, target: Target, limits: Limits): Promise<Socket> {
  const authenticator = new ProxyAuthenticator(hop);
  let kept: Socket | undefined;
  for (;;) {
    // An answer to NTLM's challenge is good for that connection alone, and is a try at the password.
    const mayRedial = kept !== undefined && !authenticator.isInLogin;
    const socket = kept ?? (await reach(limits));
    const handshake: Handshake = { socket, hop, target, limits };
    kept = undefined;
    try {
      const { head, skipBody } = await askProxy(handshake, await authenticator.authorization(handshake));
      if (head.status !== 407) authenticator.passed(head);
      if (head.status >= 200 && head.status < 300) return socket;
      if (head.status !== 407 || !(await authenticator.challenged(head))) throw httpRefusal(handshake, head);
      if (await skipBody(authenticator.isInLogin)) kept = socket;
      else if (authenticator.isInLogin) throw closedInLogin(handshake, head);
      else socket.destroy();
    } catch (error) {
      socket.destroy();
      // Some proxies close after a 407 without having said that they would.
      if (!(mayRedial && isLost(error))) throw error;
    }
  }
}

/**
 * Where the name is resolved here, asks for each of its addresses on a connection of its own, until the proxy
 * reaches one. As in curl, the look-up follows the first connection, so that a dead proxy is reported as such.
 */
export async function socksTunnel(
  { hop, reach }: Link,
  target: Target,
  limits: Limits,
  lookUp: () => Promise<string[]>,
): Promise<Socket> {
  const ask = async (socket: Socket, host: string, own: Limits): Promise<Socket> => {
    try {
      await socksHandshake({ socket, hop, target, limits: own }, host);
      return socket;
    } catch (error) {
      socket.destroy();
      throw error;
    }
  };
  const first = await reach(limits);
  const takesNames = hop.scheme === 'socks4a' || hop.scheme === 'socks5h';
  if (takesNames || isIP(target.host)) return ask(first, target.host, limits);
  try {
    const hosts = await lookUp();
    if (hosts.length === 1) return await ask(first, hosts[0] as string, limits);
    const untried = [...hosts];
    const errors = new Map<string, unknown>();
    return await race<string>(limits, {
      subject: nameOf(target),
      attemptDelay: ATTEMPT_DELAY,
      next: () => untried.shift(),
      dial: async (host, { limits: own }) => ask(host === hosts[0] ? first : await reach(own), host, own),
      failed(host, error) {
        errors.set(host, error);
        // Anything but a refusal is the proxy's own fault, which another address would meet too.
        if (!isRefusal(error)) untried.length = 0;
      },
      failure(timeout) {
        const error = timeout ?? [...errors.values()].find((each) => !isRefusal(each));
        if (error !== undefined) return error;
        const refusal = errors.get(hosts[0] as string) as ProxyError;
        const others = `It did not connect to ${hosts.slice(1).join(', ')} either.`;
        return copyError(refusal, `${refusal.message} ${others}`);
      },
    });
  } catch (error) {
    first.destroy();
    throw error;
  }
}
