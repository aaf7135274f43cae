import type { Socket } from 'node:net';
import type { Target, TunnelFields } from '@hawser/core';
import { hostPort, type Limits, operation, toHawserError } from '@hawser/core/kit';
import { proxyError } from '../errors.js';
import type { ParsedHop } from '../hop.js';

/** One hop being asked for one tunnel. */
export interface Handshake {
  socket: Socket;
  hop: ParsedHop;
  target: Target;
  limits: Limits;
  /** Set if no tunnel is wanted, only a login before requests for this URL are forwarded. */
  url?: URL;
}

export const nameOf = ({ host, port }: Target): string => hostPort(host, port);

/** What every event of a tunnel says. */
export function tunnelFields({ index, url }: ParsedHop, { host, port }: Target): TunnelFields {
  return { hop: index, proxy: url, host, port };
}

function connectionLost({ hop, target }: Handshake, cause?: NodeJS.ErrnoException): Error {
  // In TLS 1.3 a refused client certificate shows only now, after the handshake.
  if (cause?.code?.startsWith('ERR_SSL_')) return toHawserError(cause, 'tls', 'It ended the TLS session');
  const fault = `closed the connection when asked for ${nameOf(target)}. Check that it speaks ${hop.scheme} and admits this client.`;
  return proxyError({ hop, target }, fault, { code: cause?.code ?? 'ECONNRESET', cause });
}

/**
 * Sends `message`, then shows `take` what arrives until it returns the offset at which the reply ends.
 * The bytes after that stay in the socket, which is left not flowing. The caller closes it on failure.
 */
export async function exchange(
  handshake: Handshake,
  message: Uint8Array | undefined,
  take: (chunk: Buffer) => number | undefined,
): Promise<void> {
  const { socket, hop, limits } = handshake;
  await operation<void>(limits, 'proxy', hop.label, (resolve, reject) => {
    const onEnd = (): void => reject(connectionLost(handshake, socket.errored ?? undefined));
    const onError = (error: Error): void => reject(connectionLost(handshake, error));
    const onReadable = (): void => {
      try {
        for (let chunk: Buffer | null = socket.read(); chunk !== null; chunk = socket.read()) {
          const end = take(chunk);
          if (end === undefined) continue;
          if (end < chunk.length) socket.unshift(chunk.subarray(end));
          resolve();
          return;
        }
      } catch (error) {
        reject(error);
      }
    };
    socket.on('readable', onReadable).on('end', onEnd).on('close', onEnd).on('error', onError);
    if (socket.destroyed || socket.readableEnded) onEnd();
    else if (message !== undefined) socket.write(message);
    return () =>
      socket.off('readable', onReadable).off('end', onEnd).off('close', onEnd).off('error', onError);
  });
  // A stream notices on the next tick that its `readable` listener has gone; until then it ignores a new one.
  await new Promise((resolve) => process.nextTick(resolve));
}
