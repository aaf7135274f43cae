import { note, standardError } from './sink.js';

const REDRAW_INTERVAL = 100;
const MIN_BAR = 10;

interface ProgressState {
  done: number;
  total: number | undefined;
  /** Milliseconds since the start. */
  elapsed: number;
  /** `bytes`, or the plural of what is counted. */
  unit: string;
}

function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return `${Math.round(bytes)} B`;
  return `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}

function clock(seconds: number): string {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const two = (count: number): string => String(count).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`;
}

/** One line of at most `width` characters. A narrow terminal loses the bar first, then the last figures. */
export function progressLine({ done, total, elapsed, unit }: ProgressState, width: number): string {
  const amount = unit === 'bytes' ? size : (count: number) => String(Math.round(count));
  const rate = (done * 1000) / Math.max(1, elapsed);
  const count = `${amount(done)}${total ? ` of ${amount(total)}` : ''}${unit === 'bytes' ? '' : ` ${unit}`}`;
  const time =
    total && done > 0 && done < total
      ? `${clock(Math.ceil((total - done) / rate))} left`
      : clock(Math.round(elapsed / 1000));
  const figures = `${count}  ${amount(rate)}/s  ${time}`;
  if (!total) return figures.slice(0, width);
  const share = Math.min(1, done / total);
  const text = `${String(Math.floor(share * 100)).padStart(3)}%  ${figures}`;
  // The figures get a fixed share, so that the bar does not change length as they do.
  const room = Math.min(50, width - 3 - Math.max(text.length, 54));
  if (room < MIN_BAR) return text.slice(0, width);
  return `[${'#'.repeat(Math.floor(share * room)).padEnd(room, '-')}] ${text}`;
}

/** The bar of curl's -#, from which scripts read the percentage. */
export function hashLine(state: ProgressState, width: number): string {
  if (!state.total) return state.done > 0 ? progressLine(state, width) : '';
  const share = Math.min(1, state.done / state.total);
  const room = Math.max(0, width - 7);
  return `${'#'.repeat(Math.floor(share * room)).padEnd(room)} ${(Math.floor(share * 1000) / 10).toFixed(1).padStart(5)}%`;
}

/** A bar on standard error. Unless `enabled` says otherwise, it draws only if that is a terminal. */
export class ProgressBar {
  readonly #unit: string;
  readonly #line: typeof progressLine;
  readonly #startedAt = performance.now();
  #timer: NodeJS.Timeout | undefined;
  #done = 0;
  #total: number | undefined;
  #drawn = 0;

  constructor(unit: string, enabled: boolean = standardError().isTerminal, line = progressLine) {
    this.#unit = unit;
    this.#line = line;
    if (enabled) this.#timer = setInterval(() => this.#draw(), REDRAW_INTERVAL).unref();
  }

  /** Cheap: the drawing is done by a timer. */
  update(done: number, total?: number): void {
    this.#done = done;
    this.#total = total;
  }

  /** Wipes it, so that a line can be printed in its place. It comes back by itself. */
  clear(): void {
    if (this.#drawn > 0) void note(`\r${' '.repeat(this.#drawn)}\r`);
    this.#drawn = 0;
  }

  /** Stops, and leaves the last state on its own line. */
  finish(): void {
    if (this.#timer === undefined) return;
    if (this.#done > 0) {
      this.#draw();
      void note('\n');
      this.#drawn = 0;
    }
    this.stop();
  }

  /** Stops, and leaves nothing. */
  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.clear();
  }

  #draw(): void {
    const elapsed = performance.now() - this.#startedAt;
    // Writing to the last column makes some terminals wrap.
    const width = (process.stderr.columns || 80) - 1;
    const line = this.#line({ done: this.#done, total: this.#total, elapsed, unit: this.#unit }, width);
    if (line === '') return;
    void note(`\r${line.padEnd(Math.min(width, this.#drawn))}`);
    this.#drawn = line.length;
  }
}
