import type { Socket } from 'node:net';
import { toHawserError } from '@hawser/core/kit';
import type { RequestBody } from '../../messages/body.js';
import type { Job } from '../job.js';
import { chunksFrom } from '../socket.js';
import { FTPError } from './errors.js';
import type { Reply } from './replies.js';
import { type Session, succeeded } from './session.js';

// Writes are this small so that idleTimeout sees the progress of a large buffer.
const PIECE = 64 * 1024;

/** A transfer that the server has agreed to. */
interface Transfer {
  socket: Socket;
  /** Fulfilled when the server says that all went well. Any other outcome ends the job. */
  confirmed: Promise<void>;
}

/** Sends the command for a data connection that is open. Returns the transfer, or the reply that refused it. */
export async function begin(
  job: Job,
  session: Session,
  data: Socket,
  command: string,
): Promise<Transfer | Reply> {
  const { control } = session;
  control.send(command);
  const first = await control.reply(job);
  if (first.code >= 300) {
    data.destroy();
    return first;
  }
  const sending = command.startsWith('STOR');
  const phase = sending ? 'send' : 'body';
  const confirm = async (): Promise<void> => {
    // Some servers skip the 150 when there is little or nothing to send.
    const last = succeeded(first) ? first : await control.completion(job, phase);
    if (succeeded(last)) return;
    const remedy =
      last.code === 522
        ? 'It may require TLS resumption, which resume: false and ocsp turn off.'
        : 'Try again.';
    throw control.refusal(
      sending ? 'ERR_FTP_UPLOAD' : 'ERR_FTP_INCOMPLETE',
      'broke off the transfer',
      last,
      remedy,
      phase,
    );
  };
  const confirmed = confirm();
  // After a refusal the data connection may stay open and silent, so its reader has to be woken.
  confirmed.catch((error: unknown) => job.end(error));
  return { socket: await session.protectData(job, data), confirmed };
}

/** The file's bytes. The end of the data connection proves nothing by itself (RFC 959 §3.4.1). */
export async function* download(
  job: Job,
  { socket, confirmed }: Transfer,
  expected: number | undefined,
  onDone: () => void,
): AsyncGenerator<Buffer, void> {
  let received = 0;
  for await (const chunk of chunksFrom(socket)) {
    received += chunk.length;
    yield chunk;
  }
  await confirmed;
  if (expected !== undefined && received < expected) {
    const message = `${job.subject} sent only ${received} of ${expected} bytes. Try again, or resume with a Range header.`;
    throw new FTPError(message, { code: 'ERR_FTP_INCOMPLETE', phase: 'body' });
  }
  onDone();
}

/** FTP can say where to start but not where to stop, so the job hangs up after `length` bytes. */
export async function* firstBytes(
  chunks: AsyncIterable<Buffer>,
  length: number,
): AsyncGenerator<Buffer, void> {
  let left = length;
  for await (const chunk of chunks) {
    yield chunk.subarray(0, left);
    left -= chunk.length;
    if (left <= 0) return;
  }
}

async function* piecesOf(payload: RequestBody, job: Job): AsyncGenerator<Uint8Array, void> {
  for await (const bytes of payload.chunks()) {
    for (let at = 0; at < bytes.length; at += PIECE) yield bytes.subarray(at, at + PIECE);
    if (job.ended) return;
  }
}

/** An orderly close would tell the server that it has the whole file. */
function breakOff(socket: Socket): void {
  try {
    socket.resetAndDestroy();
  } catch {
    // Only plain TCP can be reset. Under TLS, the missing close_notify says the same.
    socket.destroy();
  }
}

export async function upload(job: Job, { socket, confirmed }: Transfer, payload: RequestBody): Promise<void> {
  const flushed = async (start: (done: (error?: Error | null) => void) => void): Promise<void> => {
    const error = await job.waitForPeer('send', new Promise<Error | null | undefined>(start));
    if (!error) return;
    // The server's reply, such as that its disk is full, says more than a broken pipe.
    await job.waitForPeer('send', confirmed);
    throw toHawserError(error, 'send', `Sending the file to ${job.subject} failed`);
  };
  // Closing with anything unread, such as a TLS ticket, would reset the connection.
  socket.resume();
  const pieces = piecesOf(payload, job);
  job.onEnd(() => {
    pieces.return().catch(() => {});
    if (!socket.writableEnded) breakOff(socket);
  });
  for (;;) {
    const step = await job.wait('send', pieces.next());
    if (step.done) break;
    await flushed((done) => socket.write(step.value, done));
  }
  await flushed((done) => socket.end(done));
  await job.waitForPeer('headers', confirmed);
}
