import { FTPError } from './errors.js';

export interface Reply {
  code: number;
  /** Its lines, joined by LF, without the code that opens the first. One character is one byte. */
  text: string;
}

const MAX_REPLY = 64 * 1024;

/** RFC 959 §4.2: bytes in, replies out. */
export class ReplyParser {
  readonly #subject: string;
  #unread = '';
  #open: Reply | undefined;
  #size = 0;

  constructor(subject: string) {
    this.#subject = subject;
  }

  /** Whether it holds bytes that belong to no reply given out so far. */
  get pending(): boolean {
    return this.#open !== undefined || this.#unread.trim() !== '';
  }

  push(chunk: Buffer): void {
    this.#unread += chunk.toString('latin1');
  }

  next(): Reply | undefined {
    for (;;) {
      const end = this.#unread.indexOf('\n') + 1;
      if (this.#size + (end || this.#unread.length) > MAX_REPLY) {
        throw this.#malformed(`a reply of more than ${MAX_REPLY} bytes`);
      }
      if (end === 0) return undefined;
      const line = this.#unread.slice(0, end).trimEnd();
      this.#unread = this.#unread.slice(end);
      this.#size += end;
      const reply = this.#take(line);
      if (reply === undefined) continue;
      this.#open = undefined;
      this.#size = 0;
      return reply;
    }
  }

  #take(line: string): Reply | undefined {
    const [, code, mark] = /^([1-6]\d\d)([ -]|$)/.exec(line) ?? [];
    if (this.#open !== undefined) {
      this.#open.text += `\n${line}`;
      return Number(code) === this.#open.code && mark !== '-' ? this.#open : undefined;
    }
    // As in curl, a stray line between replies is passed over.
    if (code === undefined) {
      if (/^(?:SSH-|HTTP\/)/.test(line)) throw this.#malformed('a greeting of another protocol');
      return undefined;
    }
    this.#open = { code: Number(code), text: line.slice(4) };
    return mark === '-' ? undefined : this.#open;
  }

  #malformed(what: string): FTPError {
    const message = `${this.#subject} sent ${what}. Check that it is an FTP server.`;
    return new FTPError(message, { code: 'ERR_FTP_PROTOCOL', phase: 'headers' });
  }
}

/** The port in a reply to EPSV (RFC 2428 §3) or PASV (RFC 1123 §4.1.2.6). An address in it is ignored. */
export function passivePort({ code, text }: Reply): number | undefined {
  let port = 0;
  if (code === 229) port = Number(/\(([!-~])\1\1(\d{1,5})\1\)/.exec(text)?.[2]);
  if (code === 227) {
    const [, high, low] = /(?<!\d)(?:\d{1,3}, ?){4}(\d{1,3}), ?(\d{1,3})(?!\d)/.exec(text) ?? [];
    if (Number(low) < 256) port = Number(high) * 256 + Number(low);
  }
  return port > 0 && port < 65536 ? port : undefined;
}

/** RFC 3659 §4. */
export function sizeIn({ code, text }: Reply): number | undefined {
  return code === 213 && /^\s*\d{1,15}$/.test(text) ? Number(text) : undefined;
}

/** RFC 3659 §2.3: YYYYMMDDHHMMSS in UTC, perhaps with a fraction. */
export function timeIn({ code, text }: Reply): Date | undefined {
  const stamp = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:\.\d+)?$/;
  if (code !== 213 || !stamp.test(text)) return undefined;
  const time = new Date(text.replace(stamp, '$1-$2-$3T$4:$5:$6Z'));
  return Number.isNaN(time.getTime()) ? undefined : time;
}

/** RFC 959, appendix II: the name is in quotes, and a quote in it is doubled. */
export function directoryIn({ code, text }: Reply): string | undefined {
  return code === 257 ? /^[^"]*"((?:[^"\0\r\n]|"")+)"/.exec(text)?.[1]?.replaceAll('""', '"') : undefined;
}
