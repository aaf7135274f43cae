import type { Stats } from 'node:fs';
import { isWindowsDevice, nodeCrypto, nodeFs, regularFileAt } from '@hawser/core/kit';
import { cannotSave, files, onDisk } from './disk.js';

/** Where a download is to end up. */
export interface Destination {
  /** As the caller knows it. */
  filename: string;
  /** Absolute, and past any symbolic links. */
  path: string;
  /** What is there now. */
  existing: Stats | undefined;
  /** Whether it must be written in place: a device, a pipe, or a descriptor such as /dev/stdout. */
  isDevice: boolean;
  /** Whether only its owner may read it. */
  secret: boolean;
}

const paths = (): typeof import('node:path') => process.getBuiltinModule('node:path');
/** The paths that `urlcleanup` is to remove. */
export const temporaries: Set<string> = new Set<string>();

/** Fails now, before any request is sent, if the file could not be saved. */
export function destinationOf(filename: string, secret = false): Promise<Destination> {
  return onDisk(filename, async () => {
    if (isWindowsDevice(filename))
      return { filename, path: filename, existing: undefined, isDevice: true, secret };
    const fs = files();
    const existing = await fs.stat(filename).catch(() => undefined);
    if (existing?.isDirectory() || filename.endsWith('/') || filename.endsWith(paths().sep)) {
      throw cannotSave(filename, 'EISDIR');
    }
    if (existing !== undefined) await fs.access(filename, fs.constants.W_OK);
    const file = await regularFileAt(filename);
    if (file !== undefined) await fs.access(paths().dirname(file), fs.constants.W_OK);
    return {
      filename,
      path: file ?? paths().resolve(filename),
      existing,
      isDevice: file === undefined,
      secret,
    };
  });
}

export function temporaryDestination(): Promise<Destination> {
  const folder = process.getBuiltinModule('node:os').tmpdir();
  return destinationOf(
    paths().resolve(folder, `hawser-${nodeCrypto().randomBytes(8).toString('hex')}`),
    true,
  );
}

/** Removes the files that `urlretrieve` has made for calls with no file name. */
export function urlcleanup(): void {
  for (const path of temporaries) {
    try {
      nodeFs().rmSync(path, { force: true });
      temporaries.delete(path);
    } catch {
      // As in Python, one that cannot be removed does not spare the others. The next call tries it again.
    }
  }
}
