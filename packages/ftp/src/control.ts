import type { Socket } from 'node:net';
import { HawserError, type Phase } from '@hawser/core';
import { printable, toHawserError } from '@hawser/core/kit';
import type { Call } from './call.js';
import { FTPError } from './errors.js';
import { type Reply, ReplyParser } from './replies.js';

/** Bytes from a URL or a server, for a message. */
export function shown(bytes: string): string {
  return printable(Buffer.from(bytes.slice(0, 200), 'latin1').toString());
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

/** A control connection: commands out, replies in. It reads only while a reply is awaited. */
export class Control {
  readonly #parser: ReplyParser;
  readonly #password: string;

  constructor(
    readonly socket: Socket,
    readonly subject: string,
    password: string,
  ) {
    this.#parser = new ReplyParser(subject);
    this.#password = password;
  }

  /** Whether it is open, and the server has said nothing that was not asked for. */
  get quiet(): boolean {
    return this.socket.readable && this.socket.readableLength === 0 && !this.#parser.pending;
  }

  send(command: string): void {
    this.socket.write(`${command}\r\n`, 'latin1');
  }

  /** Sends a command, and returns the reply that completes it. */
  ask(call: Call, command: string): Promise<Reply> {
    this.send(command);
    return this.completion(call);
  }

  async completion(call: Call, phase: Phase = 'headers'): Promise<Reply> {
    for (;;) {
      const reply = await this.reply(call, phase);
      if (reply.code >= 200) return reply;
    }
  }

  /** In the phases `send` and `body` the data connection is at work, and silence here is no fault. */
  async reply(call: Call, phase: Phase = 'headers'): Promise<Reply> {
    for (;;) {
      const reply = this.#parser.next();
      // RFC 959 §4.2: 421 can answer any command, and the server then hangs up.
      if (reply?.code === 421) {
        throw this.refusal('ERR_FTP_UNAVAILABLE', 'ended the session', reply, 'Try again later.', phase);
      }
      if (reply !== undefined) return reply;
      const arrival = this.#receive(phase);
      this.#parser.push(await (phase === 'headers' ? call.waitForPeer(phase, arrival) : call.wait(arrival)));
    }
  }

  refusal(code: string, what: string, reply: Reply, remedy: string, phase: Phase = 'headers'): FTPError {
    // Some servers quote the command that they refuse.
    const echoes = this.#password !== '' && reply.text.includes(this.#password);
    const answer = `${reply.code} ${echoes ? '' : shown(reply.text.replaceAll('\n', ' '))}`.trim();
    return new FTPError(`${this.subject} ${what} (${answer}). ${remedy}`, { code, phase, reply: reply.code });
  }

  async #receive(phase: Phase): Promise<Buffer> {
    const chunk = await receive(this.socket).catch((error: unknown) => {
      throw toHawserError(error, phase, `The FTP connection to ${this.subject} failed`);
    });
    if (chunk !== null) return chunk;
    const message = `${this.subject} closed the FTP connection before it had answered. Try again.`;
    throw new HawserError(message, { code: 'ECONNRESET', phase });
  }
}
