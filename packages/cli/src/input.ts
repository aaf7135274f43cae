import { readFileSync } from 'node:fs';
import { systemPath, systemReason } from '@hawser/core/kit';
import { EXIT, Failure } from './failure.js';

/** How a message names a file that is read. */
export const inputName = (path: string): string => (path === '-' ? 'standard input' : `"${path}"`);

export function unreadable(
  flag: string,
  path: string,
  error: unknown,
  exitCode: number = EXIT.read,
): Failure {
  return new Failure(exitCode, `Could not read ${inputName(path)} for ${flag}: ${systemReason(error)}.`, {
    cause: error,
  });
}

/** The whole of a file that a flag names. */
export function readFlagFile(flag: string, path: string, exitCode?: number): Buffer {
  try {
    return readFileSync(systemPath(path));
  } catch (error) {
    throw unreadable(flag, path, error, exitCode);
  }
}

/** The same, where `-` is standard input. */
export async function readInput(flag: string, path: string): Promise<Buffer> {
  if (path !== '-') return readFlagFile(flag, path);
  try {
    return Buffer.concat(process.stdin.readableEnded ? [] : await process.stdin.toArray());
  } catch (error) {
    throw unreadable(flag, path, error);
  }
}
