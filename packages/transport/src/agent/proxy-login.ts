import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import type { Dial } from '@hawser/core';
import type { ForwardProxy, SignedInSocket } from '@hawser/proxy';
import { addLateField, headerOf } from './request-head.js';

/** The last step of each new connection's login, for whichever request is the first to use it. */
const lastSteps = new WeakMap<Socket, SignedInSocket>();

/**
 * node:http sends a request once, so NTLM's challenge is fetched while dialling. The answer to it then joins the
 * request's head, when Node says which socket it has and before it writes to that.
 */
export function signedInDial(
  forward: ForwardProxy,
  request: ClientRequest,
  origin: string,
): Dial | undefined {
  if (forward.login === undefined || headerOf(request, 'proxy-authorization') !== undefined) return undefined;
  const url = Object.assign(new URL(origin + request.path), { hash: '' });
  request.on('socket', (socket) => {
    const { authorization, answered } = lastSteps.get(socket) ?? {};
    lastSteps.delete(socket);
    if (authorization === undefined) return;
    addLateField(request, 'Proxy-Authorization', authorization);
    // A listener for the response would keep Node from discarding one that the caller does not read.
    socket.once('data', (head: Buffer) => answered?.(Number(head.toString('latin1', 9, 12))));
  });
  return async (_target, options) => {
    const signedIn = await forward.dialSignedIn(url, options);
    lastSteps.set(signedIn.socket, signedIn);
    return signedIn.socket;
  };
}
