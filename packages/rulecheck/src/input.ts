import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { HawserError } from '@hawser/core';
import {
  decodeTextFile,
  printable,
  ranOutOfDescriptors,
  systemReason,
  toHawserError,
} from '@hawser/core/kit';

const MIB = 1024 * 1024;
const MAX_TEXT_MIB = 64;

/** The run cannot start: a setting, or a file or folder that one names, is wrong. */
export function configError(message: string, cause?: unknown): HawserError {
  return new HawserError(printable(message), { code: 'ERR_BAD_CONFIG', cause });
}

/** For a caller that would otherwise blame the file, or pass it over. */
export function throwIfShortage(error: unknown, path: string): void {
  if (ranOutOfDescriptors(error))
    throw toHawserError(error, undefined, `Could not read "${printable(path)}"`);
}

/** Reads a file or a pipe, and gives up past `mebibytes`. */
export function readAtMost(path: string, mebibytes: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const stats = fstatSync(descriptor);
    const size = stats.isFile() ? Math.min(stats.size + 1, MIB) : MIB / 16;
    const chunks: Buffer[] = [];
    for (let total = 0; total <= mebibytes * MIB; ) {
      const chunk = Buffer.allocUnsafe(size);
      const count = readSync(descriptor, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      total += count;
    }
    throw new Error(`it is larger than ${mebibytes} MiB`);
  } finally {
    closeSync(descriptor);
  }
}

/** `what` says which file this is, for the error. */
export function readText(path: string, what: string): string {
  try {
    return decodeTextFile(readAtMost(path, MAX_TEXT_MIB));
  } catch (error) {
    throw configError(`Could not read ${what} "${path}": ${systemReason(error)}.`, error);
  }
}
