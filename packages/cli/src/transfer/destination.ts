import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import type { ResourceVersion } from '@hawser/opener';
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
  /** With -C: the offset of the next byte that is wanted. */
  resumeAt: number;
  /** With -C: the version that this run has been writing. */
  held: ResourceVersion | undefined;
  readonly #flags: Flags;
  /** Whether the user asked for standard output by name, and so may have binary data on a terminal. */
  readonly #insisted: boolean;
  readonly #remote: boolean;
  #namedByServer = false;
  /** The file that an earlier attempt wrote, which the next may write over whoever named it. */
  #ownPath: string | undefined;
  #sink: Sink | undefined;
  #written = 0;
  /** How things stood when the file was opened. */
  #before = { size: 0, resumeAt: 0 };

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
    this.resumeAt = flags.continueAt === '-' ? (this.#size() ?? 0) : (flags.continueAt ?? 0);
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
    this.#before = { size: append ? (this.#size() ?? 0) : 0, resumeAt: this.resumeAt };
    const exclusive = this.#namedByServer && this.path !== this.#ownPath;
    const options = { append, exclusive, createDirs: this.#flags.createDirs };
    this.#sink = this.path === undefined ? standardOutput() : fileSink(this.path, options);
    return this.#sink;
  }

  close(): void {
    this.#sink?.close();
  }

  /** Gets ready for another attempt. A part that -C can go on from stays, and anything else is taken back. */
  rewind(): void {
    if (this.#sink === undefined) return;
    const [size, before] = [this.#size(), this.#before];
    if (this.held === undefined || this.#flags.include) this.#cut(before.size, before.resumeAt);
    // A full disk takes only part of a write, so the file is asked.
    else if (size !== undefined) this.resumeAt = before.resumeAt + size - before.size;
    this.#ownPath = this.path;
    this.#sink = undefined;
  }

  /** Empties the file, if all of it is the start of a version that the server was seen to have, and has replaced. */
  restart(): boolean {
    const isOurs = this.held !== undefined && !this.#flags.include && this.#size() !== undefined;
    if (!isOurs || (this.#flags.continueAt !== '-' && this.#flags.continueAt !== 0)) return false;
    this.#cut(0, 0);
    return true;
  }

  #cut(size: number, resumeAt: number): void {
    this.close();
    [this.#sink, this.held, this.resumeAt] = [undefined, undefined, resumeAt];
    try {
      if ((this.#size() ?? 0) > size) truncateSync(this.path as string, size);
    } catch (error) {
      throw unwritable(`"${this.path}"`, error);
    }
  }

  #name(name: string): void {
    const { outputDir } = this.#flags;
    this.path = outputDir === undefined ? name : join(outputDir, name);
  }

  /** Undefined unless it is a regular file. */
  #size(): number | undefined {
    try {
      const stats = this.path === undefined ? undefined : statSync(this.path);
      return stats?.isFile() ? stats.size : undefined;
    } catch {
      // Opening it will say what is wrong, if anything is.
      return undefined;
    }
  }
}

function nameless(): Failure {
  return new Failure(EXIT.write, '-O found no file name at the end of the URL. Name the file with -o.');
}
