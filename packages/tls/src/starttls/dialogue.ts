import { SCRIPTS, type StartTlsProtocol } from './protocols.js';
import { Refusal, type Script, type Step } from './script.js';

/** The most that a server may send before the handshake. */
const MAX_BYTES = 64 * 1024;

/** Runs a protocol's script over the bytes that arrive, with no socket. All text is Latin-1. */
export class Dialogue {
  readonly #script: Script;
  #step: IteratorResult<Step, void>;
  #unread = '';
  #received = 0;

  /** `host` is the name that the certificate must be for. */
  constructor(protocol: StartTlsProtocol, host: string) {
    this.#script = SCRIPTS[protocol](host);
    this.#step = this.#script.next();
  }

  /** Takes what has arrived, which at first is nothing. Tells what to send, and whether TLS may start. */
  advance(arrived: string): { send: string; ready: boolean } {
    this.#unread += arrived;
    this.#received += arrived.length;
    if (this.#received > MAX_BYTES)
      throw new Refusal(`it sent over ${MAX_BYTES / 1024} KiB without agreeing`);
    let send = '';
    while (!this.#step.done) {
      const step = this.#step.value;
      const piece = typeof step === 'object' ? '' : this.#take(step);
      if (piece === undefined) return { send, ready: false };
      if (typeof step === 'object') send += step.send;
      this.#step = this.#script.next(piece);
    }
    // A TLS server speaks second, so these bytes were put there to pass for protected ones (CVE-2011-0411).
    if (this.#unread !== '') throw new Refusal('bytes were injected between its agreement and the handshake');
    return { send, ready: true };
  }

  #take(unit: 'line' | 'tag' | number): string | undefined {
    const end = unit === 'line' ? '\n' : '>';
    const length =
      typeof unit === 'number' ? unit : this.#unread.indexOf(end) + 1 || Number.POSITIVE_INFINITY;
    if (length > this.#unread.length) return undefined;
    const piece = this.#unread.slice(0, length);
    this.#unread = this.#unread.slice(length);
    return unit === 'line' ? piece.replace(/\r?\n$/, '') : piece;
  }
}
