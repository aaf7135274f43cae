import { existsSync, lstatSync, rmSync, statSync, truncateSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { systemPath, systemReason, windowsFileName } from '@hawser/core/kit';
import type { ResourceVersion } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';
import { fileSink, type Sink, standardOutput, unwritable } from '../sink.js';
import type { Flags, FlagUse } from './flags.js';
import type { Expansion } from './glob.js';
import { asText } from './headers.js';

// How far curl looks for a NUL before it takes output for text.
const SNIFFED_BYTES = 2000;
// As in curl: the highest number that --no-clobber adds to a name.
const MAX_NUMBER = 99;

/** The last part of a path, if that can only name a file in the current folder. */
function plainName(path: string): string | undefined {
  const last = path.split(/[/\\]/).at(-1) as string;
  const name = process.platform === 'win32' ? windowsFileName(last) : last;
  return /^\.{0,2}$|\p{Cc}/u.test(name) ? undefined : name;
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
  readonly #askedForStdout: boolean;
  readonly #usesRemoteName: boolean;
  #namedByServer = false;
  /** The file that has been opened, which a later attempt may write over whoever named it. */
  #ownPath: string | undefined;
  #sink: Sink | undefined;
  #written = 0;
  /** Whether any of a body has been written since the file was opened. */
  #hasBody = false;
  /** Whether the file holds the heads of an earlier attempt, which stay. */
  #keepsHeads = false;
  /** How things stood when the file was opened. */
  #before = { size: 0, resumeAt: 0 };

  constructor(flags: Flags, use: FlagUse | undefined, { url, picks }: Expansion) {
    this.#flags = flags;
    this.#askedForStdout = use?.value === '-';
    this.#usesRemoteName = use === undefined ? flags.remoteNameAll === true : use.flag === '--remote-name';
    if (this.#usesRemoteName) {
      const name = remoteName(url);
      if (name !== undefined) this.#name(name);
      else if (!flags.remoteHeaderName) throw nameless();
    } else if (use?.flag === '--output' && !this.#askedForStdout) {
      this.#name(use.value.replace(/#(\d+)/g, (whole, number) => picks[number - 1] ?? whole));
    }
    this.resumeAt = flags.continueAt === '-' ? (this.#size() ?? 0) : (flags.continueAt ?? 0);
  }

  get isTerminal(): boolean {
    return this.isStandardOutput && standardOutput().isTerminal;
  }

  get isStandardOutput(): boolean {
    return this.path === undefined && !this.#usesRemoteName;
  }

  get exists(): boolean {
    return this.path !== undefined && existsSync(this.path);
  }

  /** Whether a file has been opened, and so no longer holds what it held. */
  get touched(): boolean {
    return this.#ownPath !== undefined;
  }

  /** -J. A file that the server names is written over only with --clobber. */
  takeName(disposition: string | null): void {
    if (!this.#usesRemoteName || !this.#flags.remoteHeaderName || this.#sink !== undefined) return;
    // As in curl, either kind of quote may open the name, and need not close it.
    const [, double, single, bare] =
      /(?:^|;)\s*filename=(?:"([^"]*)|'([^']*)|([^;]*))/i.exec(disposition ?? '') ?? [];
    const name = plainName(asText(double ?? single ?? bare?.trim() ?? ''));
    if (name === undefined || this.touched) return;
    this.#name(name);
    this.#namedByServer = true;
  }

  write(bytes: Buffer, part: 'head' | 'body' = 'body'): Promise<void> {
    if (this.#written < SNIFFED_BYTES && this.isTerminal && !this.#askedForStdout && bytes.includes(0)) {
      throw new Failure(
        EXIT.write,
        'Binary output can mess up your terminal. Save it with "--output FILE", or show it anyway with "--output -".',
      );
    }
    this.#written += bytes.length;
    this.#hasBody ||= part === 'body';
    return this.open().write(bytes);
  }

  open(): Sink {
    if (this.#sink !== undefined) return this.#sink;
    if (this.path === undefined && this.#usesRemoteName) throw nameless();
    const append = this.resumeAt > 0 || this.#keepsHeads;
    this.#before = { size: append ? (this.#size() ?? 0) : 0, resumeAt: this.resumeAt };
    this.#sink = this.path === undefined ? standardOutput() : this.#openFile(this.path, append);
    this.#ownPath = this.path;
    return this.#sink;
  }

  #openFile(name: string, append: boolean): Sink {
    const { clobber, createDirs } = this.#flags;
    const isDevice = existsSync(name) && this.#size() === undefined && !this.#namedByServer;
    const exclusive = !(clobber ?? !this.#namedByServer) && name !== this.#ownPath && !isDevice;
    for (let number = 0; ; number++) {
      const path = number === 0 ? name : `${name}.${number}`;
      try {
        const sink = fileSink(path, { append, exclusive, createDirs });
        this.path = path;
        return sink;
      } catch (error) {
        const isTaken = ((error as Error).cause as NodeJS.ErrnoException | undefined)?.code === 'EEXIST';
        if (!isTaken || clobber !== false || number === MAX_NUMBER) throw error;
      }
    }
  }

  /** -R, for a regular file that this transfer wrote. */
  setTime(time: Date): void {
    try {
      if (this.touched && this.#size() !== undefined) utimesSync(this.path as string, time, time);
    } catch (error) {
      throw unwritable(`the time of "${this.path}"`, error);
    }
  }

  /** --remove-on-error, for a regular file that this transfer wrote. A link stays, since it may be /dev/stdout. */
  remove(warn: (message: string) => void): void {
    const path = this.#ownPath;
    try {
      if (path !== undefined && lstatSync(path, { throwIfNoEntry: false })?.isFile()) rmSync(path);
    } catch (error) {
      warn(`Could not remove "${path}": ${systemReason(error)}.`);
    }
  }

  close(): void {
    this.#sink?.close();
  }

  /** Gets ready for another attempt. A part that -C can go on from stays, and anything else is taken back. */
  rewind(): void {
    if (this.#sink === undefined) return;
    const [size, before] = [this.#size(), this.#before];
    // As in curl, heads with no body after them stay, as those of redirects do.
    if (!this.#hasBody && this.#flags.continueAt === undefined) this.#keepsHeads = true;
    else if (this.held === undefined || this.#flags.include) this.#cut(before.size, before.resumeAt);
    // A full disk takes only part of a write, so the offset comes from the file's size.
    else if (size !== undefined) this.resumeAt = before.resumeAt + size - before.size;
    [this.#sink, this.#hasBody] = [undefined, false];
  }

  /**
   * Empties the file after the server's copy has changed. It refuses, and returns false, unless all that the file
   * holds is known to be of the old copy.
   */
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
    this.path = systemPath(outputDir === undefined ? name : join(outputDir, name));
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
