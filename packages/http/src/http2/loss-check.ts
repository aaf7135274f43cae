import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { hangUp } from '../connection.js';

export const CHECK_INTERVAL = 200;

/** Node's undocumented handle of a socket. Each call returns 0, or a negative error number. */
interface Handle {
  getpeername?(out: object): number | undefined;
  readStart?(): number | undefined;
  readStop(): void;
  writeQueueSize?: number;
}

const failsWith = (status: number | undefined, name: string): boolean =>
  status !== undefined &&
  status < 0 &&
  process.getBuiltinModule('node:util').getSystemErrorName(status) === name;

/**
 * node:http2 ignores a write that fails, and reads nothing while the next one is pending, which is then
 * for ever. So a reset that a write meets first is never reported. This asks the kernel instead, since
 * `remoteAddress` would give a remembered answer.
 */
function isGone(handle: Handle): boolean {
  return failsWith(handle.getpeername?.({}), 'ENOTCONN');
}

/**
 * After a frame that breaks the protocol, Node 20 sends GOAWAY and stops reading, and tells nobody. It has
 * one other reason to stop reading, which is a write that is under way.
 */
function hasStoppedReading(handle: Handle): boolean {
  // Only starting to read shows whether it had stopped. The second call rules out a handle that always says 0.
  const stopped =
    handle.writeQueueSize === 0 && handle.readStart?.() === 0 && failsWith(handle.readStart(), 'EALREADY');
  if (stopped) handle.readStop();
  return stopped;
}

/** Destroys a session that is over without node:http2 having said so. It calls `onTick` at each look. */
export function watchForLoss(socket: Socket, session: Http2Session, onTick: () => void): NodeJS.Timeout {
  let wasGone = false;
  /** The bytes that had passed at the last look, if it was not reading then. */
  let stoppedAt: number | undefined;
  // Each fault counts only at its second look, so that a session that is still at work can get on with it.
  return setInterval(() => {
    if (wasGone) return session.destroy(hangUp());
    onTick();
    const { _handle: handle } = socket as { _handle?: Handle };
    if (!handle) return;
    wasGone = isGone(handle);
    const before = stoppedAt;
    const stopped = !wasGone && !session.closed && !session.destroyed && hasStoppedReading(handle);
    stoppedAt = stopped ? socket.bytesRead + socket.bytesWritten : undefined;
    if (stopped && stoppedAt === before) {
      session.destroy(Object.assign(new Error('Protocol error'), { code: 'ERR_HTTP2_ERROR' }));
    }
  }, CHECK_INTERVAL);
}
