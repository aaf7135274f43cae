import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { EXIT, Failure } from '../failure.js';
import { fileSink, type Sink, standardOutput, unwritable } from '../sink.js';
import type { Flags, Use } from './flags.js';
import type { Expansion } from './glob.js';
import { asText } from './headers.js';

// How far curl looks for a NUL before it takes output for text.
const SNIFFED = 2000;

/** The last part of a path, if that can only name a file in the current folder. */
function plainName(path: string): string | undefined {
  const name = path.split(/[/\\]/).at(-1) as string;
  if (/^\.{0,2}$|\p{Cc}/u.test(name)) return undefined;
  return process.platform === 'win32' ? name.replace(/[<>:"|?*]/g, '_') : name;
}

/** As in curl the name is not percent-decoded, so %2F stays in it. */
function remoteName(url: string): string | undefined {
  return plainName(url.replace(/[?#].*/s, '').replace(/^(?:[a-z][a-z0-9+.-]*:\/\/?)?[^/]*/i, ''));
}

/** Where one URL's body goes. A file is opened at the first byte, so a failure before that leaves it as it was. */
export class Destination {
  /** Undefined for standard output. */
  path: string | undefined;
  resumeAt: number;
  readonly #flags: Flags;
  /** Whether the user asked for standard output by name, and so may have binary data on a terminal. */
  readonly #insisted: boolean;
  readonly #remote: boolean;
  #namedByServer = false;
  /** The file that an earlier attempt wrote, which the next may write over whoever named it. */
  #ownPath: string | undefined;
  #sink: Sink | undefined;
  #written = 0;
  #sizeBefore = 0;

  constructor(flags: Flags, use: Use | undefined, { url, picks }: Expansion) {
    this.#flags = flags;
    this.#insisted = use?.value === '-';
    this.#remote = use === undefined ? flags.remoteNameAll === true : use.flag === '--remote-name';
    if (this.#remote) {
      const name = remoteName(url);
      if (name !== undefined) this.#name(name);
      else if (!flags.remoteHeaderName) throw nameless();
    } else if (use !== undefined && !this.#insisted) {
      this.#name(use.value.replace(/#(\d+)/g, (whole, number) => picks[number - 1] ?? whole));
    }
    this.resumeAt = flags.continueAt === '-' ? this.#size() : (flags.continueAt ?? 0);
  }

  get isTerminal(): boolean {
    return this.path === undefined && !this.#remote && standardOutput().isTerminal;
  }

  /** -J. A file that the server names is never written over. */
  takeName(disposition: string | null): void {
    if (!this.#remote || !this.#flags.remoteHeaderName || this.#sink !== undefined) return;
    const [, quoted, bare] = /(?:^|;)\s*filename=(?:"([^"]*)"|([^;]*))/i.exec(disposition ?? '') ?? [];
    const name = plainName(asText(quoted ?? bare?.trim() ?? ''));
    if (name === undefined) return;
    this.#name(name);
    this.#namedByServer = true;
  }

  write(bytes: Buffer): Promise<void> {
    if (this.#written < SNIFFED && this.isTerminal && !this.#insisted && bytes.includes(0)) {
      throw new Failure(
        EXIT.write,
        'Binary output can mess up your terminal. Save it with "--output FILE", or show it anyway with "--output -".',
      );
    }
    this.#written += bytes.length;
    return this.open().write(bytes);
  }

  open(): Sink {
    if (this.#sink !== undefined) return this.#sink;
    if (this.path === undefined && this.#remote) throw nameless();
    const append = this.resumeAt > 0;
    this.#sizeBefore = append ? this.#size() : 0;
    const exclusive = this.#namedByServer && this.path !== this.#ownPath;
    const options = { append, exclusive, createDirs: this.#flags.createDirs };
    this.#sink = this.path === undefined ? standardOutput() : fileSink(this.path, options);
    return this.#sink;
  }

  close(): void {
    this.#sink?.close();
  }

  /** Takes back what a failed attempt wrote to a file. With `-C -`, a part of the wanted body stays. */
  rewind(rightBody: boolean): void {
    if (this.#sink === undefined || this.path === undefined) return;
    const { continueAt, include } = this.#flags;
    if (rightBody && continueAt === '-' && !include) this.resumeAt = this.#size();
    else if (this.#size() > this.#sizeBefore) truncate(this.path, this.#sizeBefore);
    this.#ownPath = this.path;
    this.#sink = undefined;
  }

  #name(name: string): void {
    const { outputDir } = this.#flags;
    this.path = outputDir === undefined ? name : join(outputDir, name);
  }

  #size(): number {
    try {
      return this.path === undefined ? 0 : statSync(this.path).size;
    } catch {
      // Opening it will say what is wrong, if anything is.
      return 0;
    }
  }
}

function truncate(path: string, size: number): void {
  try {
    truncateSync(path, size);
  } catch (error) {
    throw unwritable(`"${path}"`, error);
  }
}

function nameless(): Failure {
  return new Failure(EXIT.write, '-O found no file name at the end of the URL. Name the file with -o.');
}
