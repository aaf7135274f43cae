import type { Socket } from 'node:net';
import { toHawserError, watch, within } from '@hawser/core/kit';
import type { Call } from './call.js';
import { receive } from './control.js';
import { FTPError } from './errors.js';
import type { Reply } from './replies.js';
import { type Session, succeeded } from './session.js';

// Writes are this small so that idleTimeout sees the progress of a large buffer.
const PIECE = 64 * 1024;

/** What can be uploaded: text, which goes as UTF-8, bytes, or a stream of either. */
export type FTPData = string | Uint8Array | AsyncIterable<string | Uint8Array>;

export function checkData(data: FTPData): FTPData {
  if (typeof data === 'string' || data instanceof Uint8Array || Symbol.asyncIterator in Object(data))
    return data;
  throw new TypeError(
    'An FTP upload needs data: text, bytes, a stream, or a function that gives one of these.',
  );
}

/** A transfer that the server has agreed to. */
export interface Transfer {
  socket: Socket;
  /** Fulfilled when the server says that all went well. Any other outcome ends the call. */
  confirmed: Promise<void>;
}

/** Sends the command for a data connection that is open. Returns the transfer, or the reply that refused it. */
export async function begin(
  call: Call,
  session: Session,
  data: Socket,
  command: string,
): Promise<Transfer | Reply> {
  const { control } = session;
  control.send(command);
  const first = await control.reply(call);
  if (first.code >= 300) {
    data.destroy();
    return first;
  }
  const sending = command.startsWith('STOR');
  const phase = sending ? 'send' : 'body';
  const confirm = async (): Promise<void> => {
    // Some servers skip the 150 when there is little or nothing to send.
    const last = succeeded(first) ? first : await control.completion(call, phase);
    if (succeeded(last)) return;
    const remedy =
      last.code === 522
        ? 'It may require TLS resumption, which resume: false and ocsp turn off.'
        : 'Try again.';
    const code = sending ? 'ERR_FTP_UPLOAD' : 'ERR_FTP_INCOMPLETE';
    throw control.refusal(code, 'broke off the transfer', last, remedy, phase);
  };
  const confirmed = confirm();
  // After a refusal the data connection may stay open and silent, so its reader has to be woken.
  confirmed.catch((error: unknown) => call.end(error));
  const socket = await session.protectData(call, data);
  if (sending) return { socket, confirmed };
  // The deadline closes the connections even if nobody reads the body.
  const expiry = watch(call.limits, { phase, subject: call.subject, fail: (error) => call.end(error) });
  expiry.keepAlive(false);
  call.onEnd(() => expiry.stop());
  return { socket, confirmed };
}

/** The file's bytes. The end of the data connection proves nothing by itself (RFC 959 §3.4.1). */
export async function* download(
  call: Call,
  { socket, confirmed }: Transfer,
  { size, range }: { size?: number; range?: { start: number; length?: number } },
  onDone: () => void,
): AsyncGenerator<Buffer, void> {
  const expected = size && (range?.length ?? size);
  // FTP can say where to start but not where to stop, so the call hangs up after the last byte of a range.
  const stopsEarly = range?.length !== undefined && range.start + range.length !== size;
  const limit = stopsEarly ? (range.length as number) : Number.POSITIVE_INFINITY;
  const failed = (error: unknown): never => {
    throw toHawserError(error, 'body', `The FTP data connection to ${call.subject} failed`);
  };
  let received = 0;
  for (;;) {
    const chunk = await call.waitForPeer('body', receive(socket).catch(failed));
    if (chunk === null) break;
    yield chunk.subarray(0, limit - received);
    received += chunk.length;
    if (received >= limit) return;
  }
  await call.waitForPeer('body', confirmed);
  if (expected !== undefined && received < expected) {
    const message = `${call.subject} sent only ${received} of ${expected} bytes. Try again, or resume with a range.`;
    throw new FTPError(message, { code: 'ERR_FTP_INCOMPLETE', phase: 'body' });
  }
  onDone();
}

async function* piecesOf(data: FTPData, call: Call): AsyncGenerator<Uint8Array, void> {
  for await (const chunk of typeof data === 'string' || data instanceof Uint8Array ? [data] : data) {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    if (!(bytes instanceof Uint8Array)) throw new TypeError('An upload must yield text or bytes.');
    for (let at = 0; at < bytes.length; at += PIECE) yield bytes.subarray(at, at + PIECE);
    if (call.ended) return;
  }
}

/** The pieces of an upload. */
interface Source {
  first: IteratorResult<Uint8Array, void>;
  next(): Promise<IteratorResult<Uint8Array, void>>;
}

/** Reads the first piece before STOR, so that data which cannot be read at all does not cost the old file. */
export async function openSource(call: Call, data: FTPData): Promise<Source> {
  const pieces = piecesOf(checkData(data), call);
  call.onEnd(() => pieces.return().catch(() => {}));
  const next = () => within(call.limits, 'send', call.subject, () => pieces.next());
  return { first: await next(), next };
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

export async function upload(call: Call, { socket, confirmed }: Transfer, source: Source): Promise<void> {
  const flushed = async (start: (done: (error?: Error | null) => void) => void): Promise<void> => {
    const error = await call.waitForPeer('send', new Promise<Error | null | undefined>(start));
    if (!error) return;
    // The server's reply, such as that its disk is full, says more than a broken pipe.
    await call.waitForPeer('send', confirmed);
    throw toHawserError(error, 'send', `Sending the file to ${call.subject} failed`);
  };
  // Closing with anything unread, such as a TLS ticket, would reset the connection.
  socket.resume();
  call.sockets.delete(socket);
  call.onEnd(() => {
    if (socket.writableEnded) socket.destroy();
    else breakOff(socket);
  });
  for (let step = source.first; !step.done; step = await source.next()) {
    await flushed((done) => socket.write(step.value as Uint8Array, done));
  }
  await flushed((done) => socket.end(done));
  await call.waitForPeer('headers', confirmed);
}
