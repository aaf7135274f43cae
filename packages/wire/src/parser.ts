import { HawserError, type Phase } from '@hawser/core';
import { BlockReader } from './block.js';
import { ChunkLineReader } from './chunk-line.js';
import { parseFields } from './fields.js';
import { parseHead, parseUnendedHead, type ResponseHead } from './head.js';
import { HeaderFields } from './headers.js';
import { excerpt, Malformed } from './malformed.js';

const MAX_INFORMATIONAL = 10_000;
const MAX_LEADING_BLANKS = 1024;

/** Receives what a `ResponseParser` finds, during its `push` and `finish`. */
export interface ResponseSink {
  /** A 1xx other than 101. */
  onInformational?(head: ResponseHead): void;
  /** `length` is that of the body, where the head states it. */
  onHead(head: ResponseHead, length: number | undefined): void;
  /** A view of the pushed bytes, not a copy. */
  onData(chunk: Buffer): void;
  /** The response is whole. */
  onEnd(trailers: HeaderFields | undefined): void;
}

/** Ways to read a response that suit old or broken servers, and debugging. Each is off by default. */
export interface ReadingOptions {
  /** Takes a reply with no status line as HTTP/0.9: status 200, no headers, and a body up to the close. */
  http09?: boolean;
  /** Reads a body that is not chunked up to the close, whatever its Content-Length. A cut then goes unseen. */
  ignoreContentLength?: boolean;
  /** Gives the body as it was sent, with its chunk sizes and trailers in it. */
  raw?: boolean;
}

enum State {
  Done,
  BeforeHead,
  Head,
  Counted,
  UntilClose,
  ChunkLine,
  ChunkData,
  Trailers,
}

/**
 * Reads HTTP/1.1 responses from bytes, with no I/O. One parser serves a connection, one response at a time.
 * `push` and `finish` throw a `HawserError` for a response that is malformed or cut off.
 *
 * @example
 * const parser = new ResponseParser({ onHead: console.log, onData: console.log, onEnd: () => socket.end() });
 * parser.expect('GET');
 * socket.write(requestHead('GET', '/', ['Host', 'api.example']), 'latin1');
 * socket.on('data', (chunk) => parser.push(chunk)).on('end', () => parser.finish());
 */
export class ResponseParser {
  readonly #sink: ResponseSink;
  readonly #peer: string;
  readonly #phase: Phase | undefined;
  readonly #block = new BlockReader();
  readonly #chunkLine = new ChunkLineReader();
  #state = State.Done;
  #method = '';
  #reading: ReadingOptions | undefined;
  /** How many responses it has been told to expect. */
  #expected = 0;
  #reusable = true;
  /** Bytes still to come of the body, or of the current chunk. */
  #left = 0;
  #blanks = 0;
  #informational = 0;

  /** `peer` is named in errors. Their phase is `headers` or `body`, unless `phase` says otherwise. */
  constructor(sink: ResponseSink, options: { peer?: string; phase?: Phase } = {}) {
    this.#sink = sink;
    this.#peer = options.peer ?? 'The server';
    this.#phase = options.phase;
  }

  /** After a response: whether another may follow. Never after one that needed tolerance. */
  get reusable(): boolean {
    return this.#reusable;
  }

  /** Readies it for the response to a request with this method. */
  expect(method: string, reading?: ReadingOptions): void {
    this.#reading = reading;
    this.#method = method;
    this.#expected++;
    this.#state = State.BeforeHead;
    this.#blanks = 0;
    this.#informational = 0;
  }

  /** Returns how many bytes it took. It stops at the end of the response; what follows is the caller's. */
  push(chunk: Buffer): number {
    let at = 0;
    // `onEnd` may call `expect`. Bytes that came before that request was sent must not pass for its answer.
    const expected = this.#expected;
    try {
      while (at < chunk.length && this.#state !== State.Done && this.#expected === expected)
        at = this.#advance(chunk, at);
    } catch (error) {
      throw this.#explain(error);
    }
    return at;
  }

  /** Tells it that the peer has closed. That either ends the response, or throws. */
  finish(): void {
    if (this.#state === State.Head && !/^HTTP\//i.test(this.#block.text) && this.#takesHttp09)
      this.#beginHttp09();
    const state = this.#state;
    this.#reusable = false;
    if (state === State.Done) return;
    // RFC 9112 §8: a chunked body is whole once its last chunk is in.
    if (state === State.UntilClose || (state === State.Trailers && /^\r?$/.test(this.#block.text))) {
      this.#end(undefined);
      return;
    }
    if (state === State.Head && this.#endAtHead()) return;
    let when = 'in the middle of a chunked body';
    if (state === State.BeforeHead) when = 'without a response';
    else if (state === State.Head) when = 'in the middle of the response headers';
    else if (state === State.Counted) when = `with ${this.#left} bytes of the body still to come`;
    throw this.#error(
      'ECONNRESET',
      `closed the connection ${when}. Try again if the request is safe to repeat.`,
    );
  }

  /** A server that has sent a head on this connection does not speak HTTP/0.9. */
  get #takesHttp09(): boolean {
    return this.#reading?.http09 === true && this.#expected === 1 && this.#informational === 0;
  }

  /** RFC 1945 §6: a Simple-Response is the body alone. */
  #beginHttp09(): void {
    if (this.#method === 'HEAD') {
      throw this.#error('HPE_INVALID_VERSION', 'answered HEAD in HTTP/0.9, which has no headers. Use GET.');
    }
    this.#reusable = false;
    this.#state = State.UntilClose;
    this.#left = Number.POSITIVE_INFINITY;
    const head = { version: '0.9', status: 200, reason: '', headers: new HeaderFields([]), text: '' };
    this.#sink.onHead(head, undefined);
    this.#sink.onData(Buffer.from(this.#block.take(), 'latin1'));
  }

  #endAtHead(): boolean {
    try {
      const head = parseUnendedHead(this.#block.take(), this.#method);
      if (head === undefined) return false;
      this.#sink.onHead(head, 0);
    } catch (error) {
      throw this.#explain(error);
    }
    this.#end(undefined);
    return true;
  }

  #explain(error: unknown): unknown {
    if (!(error instanceof Malformed)) return error;
    const remedy =
      error.code === 'HPE_INVALID_CONSTANT'
        ? 'Check the scheme and the port.'
        : 'The response cannot be read safely; the fault is in that server or in a proxy before it.';
    return this.#error(error.code, `${error.fault}. ${remedy}`);
  }

  #error(code: string, text: string): HawserError {
    const phase = this.#phase ?? (this.#state <= State.Head ? 'headers' : 'body');
    this.#state = State.Done;
    this.#reusable = false;
    return new HawserError(`${this.#peer} ${text}`, { code, phase });
  }

  #advance(chunk: Buffer, at: number): number {
    switch (this.#state) {
      case State.BeforeHead:
        return this.#skipBlank(chunk, at);
      case State.Head:
        return this.#readHead(chunk, at);
      case State.ChunkLine:
        return this.#readChunkLine(chunk, at);
      case State.Trailers:
        return this.#readTrailers(chunk, at);
      default:
        return this.#readData(chunk, at);
    }
  }

  // Some servers leave a line break after the previous body. Before a first response, it is not HTTP.
  #skipBlank(chunk: Buffer, at: number): number {
    const byte = chunk[at];
    if ((byte === 13 || byte === 10) && this.#expected > 1 && ++this.#blanks <= MAX_LEADING_BLANKS) {
      this.#reusable = false;
      return at + 1;
    }
    this.#state = State.Head;
    return at;
  }

  #readHead(chunk: Buffer, from: number): number {
    const block = this.#block;
    const unchecked = block.text.length < 5;
    const at = block.read(chunk, from);
    // Another protocol's greeting is refused at once: its empty line may never come.
    if (
      unchecked &&
      !block.text.startsWith('HTTP/') &&
      !'HTTP/'.startsWith(block.text.slice(0, 5).toUpperCase())
    ) {
      if (!this.#takesHttp09) {
        throw new Malformed(
          'HPE_INVALID_CONSTANT',
          `did not answer in HTTP, but with ${excerpt(block.text)}`,
        );
      }
      this.#beginHttp09();
      return at;
    }
    block.checkSize();
    if (!block.done) return at;

    const { head, framing, reusable } = parseHead(
      block.take(),
      this.#method,
      this.#reading?.ignoreContentLength,
    );
    if (!reusable) this.#reusable = false;
    if (head.status < 200 && head.status !== 101) {
      if (++this.#informational > MAX_INFORMATIONAL) {
        throw new Malformed('HPE_HEADER_OVERFLOW', `sent more than ${MAX_INFORMATIONAL} 1xx responses`);
      }
      this.#state = State.BeforeHead;
      this.#sink.onInformational?.(head);
    } else if (typeof framing === 'number') {
      this.#state = State.Counted;
      this.#left = framing;
      this.#sink.onHead(head, framing);
      if (framing === 0) this.#end(undefined);
    } else {
      this.#state = framing === 'chunked' ? State.ChunkLine : State.UntilClose;
      this.#left = Number.POSITIVE_INFINITY;
      this.#chunkLine.reset(false);
      this.#sink.onHead(head, undefined);
    }
    return at;
  }

  #readData(chunk: Buffer, from: number): number {
    const to = Math.min(chunk.length, from + this.#left);
    this.#left -= to - from;
    this.#sink.onData(to - from === chunk.length ? chunk : chunk.subarray(from, to));
    if (this.#left > 0) return to;
    if (this.#state === State.Counted) this.#end(undefined);
    else {
      this.#chunkLine.reset(true);
      this.#state = State.ChunkLine;
    }
    return to;
  }

  #readChunkLine(chunk: Buffer, from: number): number {
    const line = this.#chunkLine;
    const at = line.read(chunk, from);
    if (this.#reading?.raw && at > from) this.#sink.onData(chunk.subarray(from, at));
    if (line.done) {
      if (!line.strict) this.#reusable = false;
      this.#left = line.size;
      this.#state = line.size === 0 ? State.Trailers : State.ChunkData;
    }
    return at;
  }

  #readTrailers(chunk: Buffer, from: number): number {
    const at = this.#block.read(chunk, from);
    this.#block.checkSize();
    if (this.#reading?.raw && at > from) this.#sink.onData(chunk.subarray(from, at));
    if (this.#block.done) {
      const { fields, strict } = parseFields(this.#block.take(), 0);
      if (!strict) this.#reusable = false;
      this.#end(fields.raw.length > 0 ? fields : undefined);
    }
    return at;
  }

  #end(trailers: HeaderFields | undefined): void {
    this.#state = State.Done;
    this.#sink.onEnd(trailers);
  }
}
