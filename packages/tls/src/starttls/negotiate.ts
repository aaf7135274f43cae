import type { Socket } from 'node:net';
import { type Limits, operation, toHawserError } from '@hawser/core/kit';
import { tlsError } from '../errors.js';
import { Dialogue } from './dialogue.js';
import type { StartTlsProtocol } from './protocols.js';
import { Refusal } from './script.js';

/** Talks until the server agrees to start TLS, and leaves the socket paused. */
export function negotiate(
  socket: Socket,
  protocol: StartTlsProtocol,
  { host, subject: peer, limits }: { host: string; subject: string; limits: Limits },
) {
  const dialogue = new Dialogue(protocol, host);
  const context = `STARTTLS with ${peer} failed`;
  const advice = `Check that it speaks ${protocol} on this port, begins in plain text, and has TLS turned on.`;
  return operation<void>(limits, 'tls', `${peer}, waiting for it to agree to STARTTLS`, (resolve, reject) => {
    const refused = (reason: string) => reject(tlsError('ERR_STARTTLS', `${context}: ${reason}. ${advice}`));
    const closed = (): void => refused('it closed the connection');
    const failed = (error: unknown): void => reject(toHawserError(error, 'tls', context));
    const onData = (chunk?: Buffer): void => {
      try {
        const { send, ready } = dialogue.advance(chunk?.toString('latin1') ?? '');
        if (send !== '') socket.write(send, 'latin1');
        if (ready) resolve();
      } catch (error) {
        if (error instanceof Refusal) refused(error.message);
        else failed(error);
      }
    };
    socket.on('data', onData).on('end', closed).on('close', closed).on('error', failed).resume();
    if (socket.destroyed || socket.readableEnded) closed();
    else onData();
    return () =>
      socket.pause().off('data', onData).off('end', closed).off('close', closed).off('error', failed);
  });
}
