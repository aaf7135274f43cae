import { isNullDevice, isOutOfDescriptors, nodeFs, printable, toHawserError } from '@hawser/core/kit';

// Block lists make hosts files of tens of megabytes.
const MAX_BYTES = 64 * 1024 * 1024;

/** Reads the file that `option` names, and throws a `TypeError` that says why if it cannot. */
export function readConfigFile(path: string, option: string): Buffer {
  try {
    // The usual way to say "none".
    if (isNullDevice(path)) return Buffer.alloc(0);
    const stats = nodeFs().statSync(path);
    // A pipe or a device could block for ever, or never end.
    if (!stats.isFile()) throw new Error('it is not a regular file');
    if (stats.size > MAX_BYTES) throw new Error('it is larger than 64 MiB');
    return nodeFs().readFileSync(path);
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    // That is no fault of the path, and will pass.
    if (isOutOfDescriptors(code)) throw toHawserError(cause, 'dns', `Could not read ${option}`);
    throw new TypeError(
      `${option} must be the path of a readable file, and "${printable(path)}" is not: ${printable(code ?? message)}.`,
      { cause },
    );
  }
}
