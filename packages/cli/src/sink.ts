import { closeSync, constants, createWriteStream, fstatSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { isWindowsDevice, printable, systemPath, systemReason } from '@hawser/core/kit';
import { EXIT, Failure } from './failure.js';

/** Where output goes. A closed pipe or a full disk is a `Failure` with exit code 23, never a crash. */
export interface Sink {
  readonly isTerminal: boolean;
  /** Resolves once the system has all of it, so awaiting it gives back-pressure and loses nothing at exit. */
  write(data: string | Uint8Array): Promise<void>;
  close(): void;
}

export function unwritable(name: string, error: unknown): Failure {
  return new Failure(EXIT.write, `Could not write to ${name}: ${systemReason(error)}.`, { cause: error });
}

/** A disk that fills up takes part of a write, and reports the error only at the next. */
function writeAll(descriptor: number, data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  for (let at = 0; at < bytes.length; ) at += writeSync(descriptor, bytes, at);
}

function descriptorWriter(descriptor: number, name: string): Sink['write'] {
  return async (data) => {
    try {
      writeAll(descriptor, data);
    } catch (error) {
      throw unwritable(name, error);
    }
  };
}

function standardSink(descriptor: 1 | 2, name: string): Sink {
  // Node's own stream for a file ignores a partial write.
  if (fstatSync(descriptor).isFile()) {
    return { isTerminal: false, write: descriptorWriter(descriptor, name), close() {} };
  }
  const own = descriptor === 1 ? process.stdout : process.stderr;
  // On Windows, Node's own stream blocks on a full pipe, and every call in progress would time out meanwhile.
  const blocks = process.platform === 'win32' && descriptor === 1 && !own.isTTY;
  const stream: Writable = blocks ? createWriteStream('', { fd: descriptor, autoClose: false }) : own;
  let broken: Error | undefined;
  stream.on('error', () => {});
  return {
    isTerminal: own.isTTY === true,
    write: (data) =>
      new Promise((resolve, reject) => {
        if (broken) return reject(unwritable(name, broken));
        stream.write(data, (error) => {
          broken ??= error ?? undefined;
          if (broken) reject(unwritable(name, broken));
          else resolve();
        });
      }),
    close() {},
  };
}

let output: Sink | undefined;
let errors: Sink | undefined;
let lastNote = Promise.resolve();

export function standardOutput(): Sink {
  output ??= standardSink(1, 'standard output');
  return output;
}

export function standardError(): Sink {
  errors ??= standardSink(2, 'standard error');
  return errors;
}

/** Sends all that is meant for standard error to `sink`, until the returned function is called. */
export function redirectErrors(sink: Sink): () => void {
  const before = errors;
  errors = sink;
  return () => {
    errors = before;
  };
}

/** The file of a flag such as -D, or standard output for `-`. It is emptied, and several writers may share it. */
export function logSink(path: string, createDirs?: boolean): Sink {
  return path === '-' ? standardOutput() : fileSink(path, { shared: true, createDirs });
}

/** Empties a file and opens it for appending. */
function openShared(path: string): number {
  const { O_WRONLY, O_CREAT, O_TRUNC, O_APPEND } = constants;
  if (process.platform !== 'win32') return openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND);
  // Windows cannot do both in one call.
  const emptied = openSync(path, 'w');
  if (!fstatSync(emptied).isFile()) return emptied;
  closeSync(emptied);
  return openSync(path, 'a');
}

/** Opens a file now. It is emptied unless `append` is set, and with `exclusive` it must not exist. */
export function fileSink(
  path: string,
  options: { append?: boolean; exclusive?: boolean; shared?: boolean; createDirs?: boolean } = {},
): Sink {
  const name = `"${path}"`;
  let descriptor: number;
  try {
    const file = systemPath(path);
    if (options.createDirs && !isWindowsDevice(file))
      mkdirSync(dirname(file), { recursive: true, mode: 0o750 });
    const mode = `${options.append ? 'a' : 'w'}${options.exclusive ? 'x' : ''}`;
    descriptor = options.shared ? openShared(file) : openSync(file, mode);
  } catch (error) {
    throw unwritable(name, error);
  }
  let open = true;
  return {
    isTerminal:
      fstatSync(descriptor).isCharacterDevice() && process.getBuiltinModule('node:tty').isatty(descriptor),
    write: descriptorWriter(descriptor, name),
    close() {
      if (!open) return;
      open = false;
      try {
        closeSync(descriptor);
      } catch (error) {
        throw unwritable(name, error);
      }
    },
  };
}

/** Writes to standard error as it is. If that fails there is nowhere left to say so. */
export function note(text: string): Promise<void> {
  lastNote = standardError()
    .write(text)
    .catch(() => {});
  return lastNote;
}

/** Resolves once every note has been written, also those that nobody awaited. */
export function notesWritten(): Promise<void> {
  return lastNote;
}

export function warn(message: string): Promise<void> {
  return note(`Warning: ${printable(message)}\n`);
}

export function printFailure({ exitCode, message }: Failure): Promise<void> {
  return note(`hawser: (${exitCode}) ${printable(message)}\n`);
}
