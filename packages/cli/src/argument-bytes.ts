import { readFileSync } from 'node:fs';
import { textOfBytes } from '@hawser/core/kit';

/**
 * Node puts U+FFFD for a byte of an argument that is not UTF-8. Linux still has the bytes, so they are put back
 * there, in the form that `bytesOfText` reads.
 */
export function withArgumentBytes(args: readonly string[]): readonly string[] {
  if (process.platform !== 'linux' || !args.some((arg) => arg.includes('\ufffd'))) return args;
  try {
    const all = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
    const own = all.slice(-args.length).map((arg) => Buffer.from(arg, 'latin1'));
    // A program that calls `main` may give other arguments than its process has.
    return args.every((arg, at) => own[at]?.toString() === arg) ? own.map(textOfBytes) : args;
  } catch {
    return args;
  }
}
