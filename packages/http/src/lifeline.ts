import type { Socket } from 'node:net';
import { getSystemErrorName } from 'node:util';

const INTERVAL = 200;

/** Whether the kernel has dropped the connection. `remoteAddress` would give a remembered answer. */
function isGone(socket: Socket): boolean {
  const { _handle: handle } = socket as { _handle?: { getpeername?(out: object): number | undefined } };
  const status = handle?.getpeername?.({}) ?? 0;
  return status < 0 && getSystemErrorName(status) === 'ENOTCONN';
}

/**
 * node:http2 ignores a write that fails, and reads nothing while the next one is pending, which is then
 * for ever. So a reset that a write meets first is never reported. This asks the kernel instead.
 */
export function watchForLoss(socket: Socket, lost: () => void): NodeJS.Timeout {
  let wasGone = false;
  return setInterval(() => {
    // Only at the second look, so that a session that still reads gets what came before the reset.
    if (wasGone) lost();
    else wasGone = isGone(socket);
  }, INTERVAL);
}
