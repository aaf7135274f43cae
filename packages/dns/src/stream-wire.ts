import type { Socket } from 'node:net';
import { freshId } from './channel.js';
import { isReplyTo, type Query } from './message.js';
import { hangUp, type Wire, type WireEvents, type WireListener } from './pool.js';

/** DNS over TCP or TLS: each message follows its length, and replies come in any order (RFC 7766 §7, §8). */
export function streamWire(socket: Socket, { ended }: WireEvents): Wire {
  const pending = new Map<number, { query: Query; listener: WireListener }>();
  // Between reads it holds part of one message, so 64 KiB at most.
  let received: Buffer = Buffer.alloc(0);

  socket.on('data', (chunk: Buffer) => {
    received = received.length === 0 ? chunk : Buffer.concat([received, chunk]);
    while (received.length >= 2 && received.length >= 2 + received.readUInt16BE(0)) {
      const message = received.subarray(2, 2 + received.readUInt16BE(0));
      received = received.subarray(2 + message.length);
      const id = message.length < 2 ? -1 : message.readUInt16BE(0);
      const sent = pending.get(id);
      if (sent === undefined || !isReplyTo(sent.query, message)) continue;
      pending.delete(id);
      sent.listener.reply(message, 0);
    }
  });
  const onEnd = (): void => ended(hangUp());
  socket.on('error', ended).on('end', onEnd).on('close', onEnd).resume();

  return {
    capacity: 128,
    send(query, listener) {
      const id = freshId(pending);
      pending.set(id, { query, listener });
      const frame = Buffer.allocUnsafe(2 + query.bytes.length);
      frame.writeUInt16BE(query.bytes.length, 0);
      query.bytes.copy(frame, 2);
      frame.writeUInt16BE(id, 2);
      socket.write(frame);
      return () => pending.delete(id);
    },
    close: () => socket.destroy(),
  };
}
