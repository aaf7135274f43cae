import type { Socket } from 'node:net';
import { toHawserError } from './errors.js';
import { hostPort } from './host.js';
import type { Limits } from './limits.js';
import { within } from './operation.js';
import type { Dial, Target } from './seams.js';
import { printable } from './text.js';

function ignore(): void {}

/**
 * Calls somebody else's dialer, and holds it to the rules of a `Dial` whether or not it knows them: it is
 * abandoned when the limits end, a late socket is closed, and the result has an `error` listener.
 */
export async function dialWithin(dial: Dial, target: Target, limits: Limits): Promise<Socket> {
  const { host, port, socketPath } = target;
  const subject = socketPath === undefined ? hostPort(host, port) : printable(String(socketPath));
  const discard = (late: Socket): unknown => late?.destroy?.();
  const socket = await within(limits, 'connect', subject, () => dial(target, limits), discard);
  if (typeof socket?.destroy !== 'function')
    throw new TypeError('dialer must resolve to a connected socket.');
  return socket.listenerCount('error') > 0 ? socket : socket.on('error', ignore);
}

/** As `dialWithin`, and any failure but a bad argument or an abort becomes a `HawserError`. */
export function dialExplained(dial: Dial, target: Target, limits: Limits): Promise<Socket> {
  return explained(dialWithin(dial, target, limits), target, limits);
}

/** Makes any failure of a dial a `HawserError`, but for a bad argument or an abort. */
export function explained(dialling: Promise<Socket>, target: Target, limits: Limits): Promise<Socket> {
  return dialling.catch((error: unknown) => {
    if (error instanceof TypeError || limits.signal?.aborted) throw error;
    throw toHawserError(error, 'connect', `Could not connect to ${hostPort(target.host, target.port)}`);
  });
}
