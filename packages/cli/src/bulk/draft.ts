import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import { Failure } from '../failure.js';
import { fileSink, type Sink, standardOutput, unwritable, writeAll } from '../sink.js';

// At 3 bytes a character, this leaves room for the suffix within the 255 that a name may have.
const MAX_STEM = 75;
// Where /dev/stdout and its relatives lead. Whoever holds that descriptor would not see a new file.
const DESCRIPTOR_FOLDER = /^\/(?:dev|proc\/.+)\/fd$/;

/** The regular file that `path` is or will be, past any links. Undefined for a device, a pipe or a descriptor. */
function regularFileAt(path: string): string | undefined {
  // This also refuses links that go round.
  if (fs.statSync(path, { throwIfNoEntry: false })?.isFile() === false) return undefined;
  const folder = fs.realpathSync.native(dirname(path));
  if (DESCRIPTOR_FOLDER.test(folder)) return undefined;
  const file = join(folder, basename(path));
  if (!fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) return file;
  const next = fs.readlinkSync(file);
  return regularFileAt(isAbsolute(next) ? next : folder + sep + next);
}

const checkWritable = (path: string): void => fs.accessSync(path, fs.constants.W_OK);

function succeeds(call: () => void): boolean {
  try {
    call();
    return true;
  } catch {
    return false;
  }
}

/** A file beside `file` that takes its place, with its owner and mode, once it is whole. */
class Draft {
  readonly #file: string;
  readonly #path: string;
  readonly #old: fs.Stats | undefined;
  readonly #descriptor: number;

  constructor(file: string) {
    const name = `${basename(file).slice(0, MAX_STEM)}.${randomBytes(6).toString('hex')}.part`;
    this.#file = file;
    this.#path = join(dirname(file), name);
    this.#old = fs.statSync(file, { throwIfNoEntry: false });
    // The file that it replaces may be a secret one.
    this.#descriptor = fs.openSync(this.#path, 'wx', this.#old ? 0o600 : 0o666);
  }

  write(data: string | Uint8Array): void {
    this.#discardingOnFailure(() => writeAll(this.#descriptor, data));
  }

  commit(): void {
    const old = this.#old;
    if (old !== undefined) {
      // Only root may give a file away, and only some file systems have modes.
      succeeds(() => fs.fchownSync(this.#descriptor, old.uid, old.gid));
      succeeds(() => fs.fchmodSync(this.#descriptor, old.mode & 0o7777));
    }
    this.#discardingOnFailure(() => fs.fsyncSync(this.#descriptor));
    fs.closeSync(this.#descriptor);
    if (succeeds(() => fs.renameSync(this.#path, this.#file))) return;
    // A file that is mounted into a container, or another user's in /tmp, can be written and not replaced.
    // If this fails too, the draft stays.
    fs.writeFileSync(this.#file, fs.readFileSync(this.#path));
    fs.rmSync(this.#path);
  }

  #discardingOnFailure(call: () => void): void {
    try {
      call();
    } catch (error) {
      succeeds(() => fs.closeSync(this.#descriptor));
      fs.rmSync(this.#path, { force: true });
      throw error;
    }
  }
}

/** Writes a file so that a reader, or a crash, finds the old contents or the new, never a part. */
export function replaceFile(path: string, data: Uint8Array): void {
  try {
    const file = regularFileAt(path);
    if (file === undefined) throw new Error('it is not a regular file');
    const draft = new Draft(file);
    draft.write(data);
    draft.commit();
  } catch (error) {
    throw unwritable(`"${path}"`, error);
  }
}

/** The draft is begun at the first write, and `close` commits it unless a write has failed. */
function draftSink(file: string, name: string): Sink {
  let draft: Draft | undefined;
  let failure: Error | undefined;
  const step = (call: () => void): void => {
    if (failure !== undefined) throw failure;
    try {
      call();
    } catch (error) {
      failure = unwritable(name, error);
      throw failure;
    }
  };
  return {
    isTerminal: false,
    write: async (data) =>
      step(() => {
        draft ??= new Draft(file);
        draft.write(data);
      }),
    close: () =>
      step(() => {
        draft?.commit();
        draft = undefined;
      }),
  };
}

/** Opened at the first write: opening empties a file, and waits for the reader of a pipe. */
function inPlaceSink(path: string): Sink {
  let sink: Sink | undefined;
  return {
    isTerminal: false,
    async write(data) {
      sink ??= fileSink(path);
      await sink.write(data);
    },
    close: () => sink?.close(),
  };
}

function sinkFor(path: string, spareReadOnly: boolean): Sink {
  if (path === '') throw new Error('the name is empty');
  const old = fs.statSync(path, { throwIfNoEntry: false });
  if (old?.isDirectory() || path.endsWith('/')) throw new Error('it is a folder');
  // It may be a terminal, and the format has to know that first.
  if (old?.isCharacterDevice()) return fileSink(path);
  const file = regularFileAt(path);
  const replaceable = file !== undefined && succeeds(() => checkWritable(dirname(file)));
  if (old === undefined) checkWritable(dirname(file ?? path));
  else if (spareReadOnly || !replaceable) checkWritable(path);
  return replaceable ? draftSink(file, `"${path}"`) : inPlaceSink(path);
}

/**
 * Where a report goes. `-` is standard output, and a regular file is replaced only by `close`. A path that
 * plainly cannot be written fails now, so that a long run is not lost to a mistyped folder. A read-only file
 * is replaced like any other, unless `spareReadOnly` is set.
 */
export function reportSink(path: string, { spareReadOnly = false } = {}): Sink {
  try {
    return path === '-' ? standardOutput() : sinkFor(path, spareReadOnly);
  } catch (error) {
    throw error instanceof Failure ? error : unwritable(`"${path}"`, error);
  }
}
