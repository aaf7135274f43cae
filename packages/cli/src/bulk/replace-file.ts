import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { type Sink, standardOutput, unwritable } from '../sink.js';

function keepOwner(descriptor: number, { uid, gid }: fs.Stats): void {
  try {
    fs.fchownSync(descriptor, uid, gid);
  } catch {
    // Only root may give a file away.
  }
}

function renameOver(path: string, data: string | Uint8Array, old: fs.Stats | undefined): void {
  const temporary = join(dirname(path), `.hawser-${randomBytes(6).toString('hex')}.tmp`);
  const descriptor = fs.openSync(temporary, 'wx', old ? 0o600 : 0o666);
  try {
    try {
      fs.writeFileSync(descriptor, data);
      if (old) {
        keepOwner(descriptor, old);
        fs.fchmodSync(descriptor, old.mode & 0o7777);
      }
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(temporary, path);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

/**
 * Writes a file so that a reader, or a crash, finds the old contents or the new, never a part. It keeps the
 * mode, and follows a symbolic link. A device or a pipe is written to as it is.
 */
export function replaceFile(path: string, data: string | Uint8Array): void {
  try {
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old && !old.isFile()) fs.writeFileSync(path, data);
    else renameOver(old ? fs.realpathSync(path) : path, data, old);
  } catch (error) {
    throw unwritable(`"${path}"`, error);
  }
}

/** Fails now where `replaceFile` plainly would, so that a long run is not lost to a mistyped folder. */
function checkReplaceable(path: string): void {
  try {
    if (path === '') throw new Error('the name is empty');
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old?.isDirectory()) throw new Error('it is a folder');
    if (old && !old.isFile()) fs.accessSync(path, fs.constants.W_OK);
    else fs.accessSync(dirname(old ? fs.realpathSync(path) : path), fs.constants.W_OK);
  } catch (error) {
    throw unwritable(`"${path}"`, error);
  }
}

/** For a report that comes in one piece: each write replaces the file. `-` is standard output. */
export function reportSink(path: string): Sink {
  if (path === '-') return standardOutput();
  checkReplaceable(path);
  return { isTerminal: false, write: async (data) => replaceFile(path, data), close() {} };
}
