import { logSink, note, type Sink, standardError } from '../../sink.js';
import type { Flags } from '../flags.js';

const hex = (number: number, digits: number): string => number.toString(16).padStart(digits, '0');
const dotted = (text: string): string => text.replace(/[^ -~]/g, '.');

function asciiRows(bytes: Buffer): string[] {
  const rows = bytes.toString('latin1').matchAll(/(?!$)((?:(?!\r\n).){0,64})(?:\r\n)?/gs);
  return Array.from(rows, (row) => `${hex(row.index, 4)}: ${dotted(row[1] as string)}\n`);
}

function hexRows(bytes: Buffer): string[] {
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, row) => {
    const part = bytes.subarray(row * 16, row * 16 + 16);
    return `${hex(row * 16, 4)}: ${part.toString('hex').replace(/../g, '$& ').padEnd(48)}${dotted(part.toString('latin1'))}\n`;
  });
}

function timeOfDay(): string {
  const now = performance.timeOrigin + performance.now();
  return `${new Date(now).toTimeString().slice(0, 8)}.${String(Math.floor(now * 1000) % 1e6).padStart(6, '0')} `;
}

/** Where the lines of -v go: to standard error, and with the bodies to the file of --trace or --trace-ascii. */
export class Trace {
  readonly #flags: Flags;
  readonly #sink: Sink | undefined;
  readonly #rows: typeof hexRows;
  #written: Promise<void> = Promise.resolve();
  #failure: unknown;

  constructor(flags: Flags) {
    const use = flags.traceUses?.at(-1);
    this.#flags = flags;
    this.#sink = use && (use.value === '%' ? standardError() : logSink(use.value));
    this.#rows = use?.flag === '--trace' ? hexRows : asciiRows;
  }

  get showsBodies(): boolean {
    return this.#sink !== undefined;
  }

  /** Takes whole lines, each of which begins with `*`, `>` or `<` and a space. Their secrets are hidden already. */
  readonly writeVerbose = (text: string): void => {
    if (this.#flags.verbose) void note(text.replace(/[^\n]*\n/g, (line) => this.#stamp() + line));
    if (this.#sink === undefined) return;
    for (const [block] of text.matchAll(/(?:>[^\n]*\n)+|[^\n]*\n/g)) {
      const lines = block.replace(/[*<>] ?([^\n]*)\n/g, '$1\r\n');
      if (block.startsWith('>')) void this.dump('=> Send header', Buffer.from(lines));
      else if (block.startsWith('<')) void this.dump('<= Recv header', Buffer.from(lines));
      else this.#write(`== Info: ${lines.trimEnd()}\n`);
    }
  };

  /** Resolves once it is written, and never rejects. */
  dump(title: string, bytes: Buffer): Promise<void> {
    if (this.#sink !== undefined)
      this.#write(
        `${title}, ${bytes.length} bytes (0x${hex(bytes.length, 1)})\n${this.#rows(bytes).join('')}`,
      );
    return this.#written;
  }

  /** Throws if any of the trace could not be written. */
  async close(): Promise<void> {
    await this.#written;
    this.#sink?.close();
    if (this.#failure !== undefined) throw this.#failure;
  }

  #stamp(): string {
    return this.#flags.traceTime ? timeOfDay() : '';
  }

  #write(text: string): void {
    this.#written = (this.#sink as Sink).write(this.#stamp() + text).catch((error: unknown) => {
      this.#failure ??= error;
    });
  }
}
