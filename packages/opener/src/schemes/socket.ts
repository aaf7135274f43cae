import type { Socket } from 'node:net';
import type { Dial, Target } from '@hawser/core';
import { canonicalTarget, dialWithin, hostPort, toHawserError } from '@hawser/core/kit';
import type { Remote } from '@hawser/http';
import type { Job } from './job.js';
import { invalidUrl, percentDecode } from './url-bytes.js';

export function targetOf(url: URL, defaultPort: number): Target {
  if (url.hostname === '') throw invalidUrl(`A ${url.protocol} URL needs a host, after two slashes.`);
  // Under a scheme that browsers do not know, the URL parser percent-encodes a name that is not ASCII.
  const host = percentDecode(url.hostname).toString();
  return canonicalTarget({ host, port: url.port === '' ? defaultPort : Number(url.port) });
}

/** Opens a connection that the job owns. */
export async function dialFor(job: Job, dial: Dial, target: Target): Promise<Socket> {
  try {
    return job.own(await dialWithin(dial, target, job.limits));
  } catch (error) {
    if (job.ended || error instanceof TypeError) throw error;
    throw toHawserError(error, 'connect', `Could not connect to ${hostPort(target.host, target.port)}`);
  }
}

export function remoteOf({ remoteAddress, remotePort, remoteFamily }: Socket): Remote | undefined {
  if (remoteAddress === undefined || remotePort === undefined) return undefined;
  return { address: remoteAddress, port: remotePort, family: remoteFamily === 'IPv6' ? 6 : 4 };
}

/** The next bytes, or null at the end. Between calls the socket is paused, which holds the peer back. */
export function receive(socket: Socket): Promise<Buffer | null> {
  return new Promise((resolve, reject) => {
    const look = (): void => {
      const chunk: Buffer | null = socket.destroyed ? null : socket.read();
      if (chunk === null && !socket.readableEnded && !socket.destroyed) return;
      socket.off('readable', look).off('end', look).off('close', look);
      if (chunk !== null || socket.readableEnded) resolve(chunk);
      else reject(socket.errored ?? Object.assign(new Error('it was closed'), { code: 'ECONNRESET' }));
    };
    socket.on('readable', look).on('end', look).on('close', look);
    look();
  });
}

export async function* chunksFrom(socket: Socket): AsyncGenerator<Buffer, void> {
  for (let chunk = await receive(socket); chunk !== null; chunk = await receive(socket)) yield chunk;
}
