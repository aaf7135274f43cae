import { printable } from '@hawser/core/kit';
import type { Config, Finding, LogLevel } from '@hawser/rulecheck';
import type { ProgressBar } from '../progress.js';
import { fileSink, note, type Sink } from '../sink.js';

const LEVELS: readonly LogLevel[] = ['debug', 'info', 'warning', 'error', 'fatal'];

/** The log that `[log]` describes. */
export class Log {
  readonly #least: number;
  readonly #file: Sink | undefined;
  readonly #verbose: boolean;
  readonly #bar: ProgressBar;
  #written: Promise<unknown> = Promise.resolve();
  #failure: unknown;

  constructor({ logFile, logLevel, verbose }: Config, bar: ProgressBar) {
    this.#least = LEVELS.indexOf(logLevel);
    this.#file = logFile === '-' ? undefined : fileSink(logFile, { append: true });
    this.#verbose = verbose;
    this.#bar = bar;
  }

  write(level: LogLevel | 'trace', message: string): void {
    if (level === 'trace') {
      // Where curl puts it.
      if (this.#verbose) this.#show(message);
    } else if (LEVELS.indexOf(level) >= this.#least) {
      const line = `${level.toUpperCase()} ${message}`;
      if (this.#file === undefined) this.#show(line);
      this.#file?.write(`${new Date().toISOString()} ${printable(line)}\n`).catch((error) => {
        this.#failure ??= error;
      });
    }
  }

  /** Reaches standard error whatever the log's level and file are. */
  announce(level: LogLevel, message: string): void {
    if (this.#file !== undefined) this.write(level, message);
    this.#show(`${level.toUpperCase()} ${message}`);
  }

  finding({ file, line, kind, message }: Finding): void {
    this.write('error', `${file}${line === undefined ? '' : `:${line}`}: ${kind}: ${message}`);
  }

  /** The last word of a run. It is shown too if the log is a file, which nobody may be watching. */
  summary(message: string): void {
    if (this.#file === undefined) this.write('info', message);
    else this.announce('info', message);
  }

  /** Throws if a line could not be written. */
  async close(): Promise<void> {
    await this.#written;
    this.#file?.close();
    if (this.#failure !== undefined) throw this.#failure;
  }

  #show(line: string): void {
    this.#bar.clear();
    this.#written = note(`${printable(line)}\n`);
  }
}
