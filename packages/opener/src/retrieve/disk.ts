import { HawserError } from '@hawser/core';
import { printable } from '@hawser/core/kit';

// It loads on first use: most programs never have the opener touch the disk.
export const files = (): typeof import('node:fs/promises') => process.getBuiltinModule('node:fs/promises');
export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | null)?.code;

const FULL = 'Free some space, or choose another place.';
const FORBIDDEN = 'Both the file and its folder must be writable.';
const NO_FOLDER = 'Create its folder first.';
const RAISE_LIMIT = 'Download fewer files at once, or raise the limit on open files (ulimit -n).';
const REMEDIES: Record<string, string> = {
  ENOSPC: `The disk is full. ${FULL}`,
  EDQUOT: `The disk quota is used up. ${FULL}`,
  EFBIG: 'It is larger than a file may be there. Choose another place.',
  EACCES: FORBIDDEN,
  EPERM: process.platform === 'win32' ? `${FORBIDDEN} Close any program that has the file open.` : FORBIDDEN,
  EROFS: FORBIDDEN,
  ENOENT: NO_FOLDER,
  ENOTDIR: NO_FOLDER,
  EMFILE: `This process has run out of file descriptors. ${RAISE_LIMIT}`,
  ENFILE: `The system has run out of file descriptors. ${RAISE_LIMIT}`,
  EISDIR: 'That is a folder. Give the name of a file in it.',
};

export function cannotSave(filename: string, code: string, cause?: Error): HawserError {
  const why = REMEDIES[code] ?? printable(cause?.message ?? '');
  return new HawserError(`Could not save ${printable(filename)} (${code}). ${why}`, { code, cause });
}

/** Runs file operations, and words a system call's failure for the user, with its code kept. */
export async function onDisk<T>(filename: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const failed = error instanceof Error && 'syscall' in error;
    throw failed ? cannotSave(filename, codeOf(error) as string, error) : error;
  }
}
