import type { Stats } from 'node:fs';
import { codeOf, files, paths, randomName } from '../disk/files.js';
import { pastLinks } from '../disk/replace.js';
import { cannotSave, onDisk } from './cannot-save.js';

/** Where a download is to end up. */
export interface Destination {
  /** As the caller knows it. */
  filename: string;
  /** Absolute, and past any symbolic links. */
  path: string;
  /** What is there now. */
  existing: Stats | undefined;
  /** Whether only its owner may read it. */
  isPrivate: boolean;
}

const temporaries = new Set<string>();

/** Fails now, before any request is sent, if the file could not be saved. */
export function destinationOf(filename: string, isPrivate = false): Promise<Destination> {
  return onDisk(filename, async () => {
    const fs = files();
    const existing = await fs.stat(filename).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
      return undefined;
    });
    if (existing?.isDirectory() || filename.endsWith('/') || filename.endsWith(paths().sep)) {
      throw cannotSave(filename, 'EISDIR');
    }
    if (existing !== undefined) await fs.access(filename, fs.constants.W_OK);
    if (existing?.isFile() === false)
      return { filename, path: paths().resolve(filename), existing, isPrivate };
    const path = await pastLinks(filename);
    await fs.access(paths().dirname(path), fs.constants.W_OK);
    return { filename, path, existing, isPrivate };
  });
}

export function temporaryDestination(): Promise<Destination> {
  const folder = process.getBuiltinModule('node:os').tmpdir();
  return destinationOf(paths().resolve(folder, `hawser-${randomName()}`), true);
}

export function removeAtCleanup({ path }: Destination): void {
  temporaries.add(path);
}

/** Removes the files that `urlretrieve` has made for calls with no file name. */
export function urlcleanup(): void {
  for (const path of temporaries) {
    try {
      process.getBuiltinModule('node:fs').rmSync(path, { force: true });
      temporaries.delete(path);
    } catch {
      // As in Python, one that cannot be removed does not spare the others. The next call tries it again.
    }
  }
}
