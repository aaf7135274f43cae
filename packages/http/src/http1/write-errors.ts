import type { Socket } from 'node:net';
import { isHangUp } from '../connection.js';

type Done = (error?: Error | null) => void;

/**
 * A server that refuses an upload may reply and close while we are still writing. Node destroys a socket
 * whose write fails, and the unread reply with it. So such a write is left unanswered: reading goes on,
 * finds the reply if there is one, and then finds the same hang-up. The returned function makes later
 * writes ordinary again.
 */
export function readOnAfterFailedWrite(socket: Socket): () => void {
  const { _write: write, _writev: writev } = socket;
  const held =
    (done: Done): Done =>
    (error) => {
      if (!isHangUp(error)) done(error);
    };
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, held(done));
  if (writev) socket._writev = (chunks, done) => writev.call(socket, chunks, held(done));
  return () => Object.assign(socket, { _write: write, _writev: writev });
}
