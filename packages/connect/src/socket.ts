import { connect, type Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import {
  DIAL_NOTE,
  type DialNote,
  type Limits,
  milestones,
  operation,
  printable,
  type Scope,
  withSystemZone,
} from '@hawser/core/kit';
import { ConnectError, pathFailed } from './errors.js';

// As curl: soon enough to keep a NAT's entry for a quiet connection.
const KEEP_ALIVE_DELAY = 60_000;
// What fits in sockaddr_un. libuv would cut a longer path short, and might reach another socket.
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

function ignore(): void {}

/** Connects to an IP address. The socket is closed if `attempt` ends. */
export function openTcp(
  host: string,
  port: number,
  localAddress: string | undefined,
  attempt: Scope,
  note: DialNote,
): Promise<Socket> {
  const socket = connect({
    host: withSystemZone(host),
    port,
    localAddress: localAddress && withSystemZone(localAddress),
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_DELAY,
    ...{ [DIAL_NOTE]: note },
  });
  attempt.onEnd(() => socket.destroy());
  return new Promise((resolve, reject) => {
    socket.on('error', reject).once('connect', () => resolve(handOver(socket, reject)));
  });
}

/** Readies a connected socket for its owner, who may not be listening yet when a reset arrives. */
function handOver(socket: Socket, onError: (error: Error) => void): Socket {
  milestones(socket).connect = performance.now();
  return socket.on('error', ignore).off('error', onError);
}

export function dialPath(path: string, limits: Limits): Promise<Socket> {
  // A NUL in first place marks one of Linux's abstract names.
  if (typeof path !== 'string' || path === '' || path.includes('\0', 1)) {
    throw new TypeError('socketPath must be the path of a Unix socket, as a string with no NUL inside it.');
  }
  const subject = printable(path);
  if (process.platform !== 'win32' && Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw new ConnectError(
      `Could not connect to ${subject}: a socket's path holds at most ${MAX_PATH_BYTES} bytes. Use a relative path or a symbolic link.`,
      { code: 'ENAMETOOLONG' },
    );
  }
  return operation<Socket>(limits, 'connect', subject, (resolve, reject) => {
    const onError = (error: Error): void => reject(pathFailed(subject, error));
    const socket: Socket = connect({ path }, () => resolve(handOver(socket, onError))).on('error', onError);
    return (failed) => {
      if (failed) socket.destroy();
    };
  });
}
