import type { Stats } from 'node:fs';
import { cannotSave, codeOf, files, onDisk, paths, randomName, sha256 } from './disk.js';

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

const MAX_LINKS = 40;
// Leaves room for a suffix within the 255 bytes that a name may have.
const MAX_STEM = 200;

const temporaries = new Set<string>();

/** A link stays a link, even one whose target does not exist yet. */
async function pastLinks(filename: string): Promise<string> {
  const { basename, dirname, isAbsolute, join, sep } = paths();
  let path = filename;
  for (let links = 0; links <= MAX_LINKS; links++) {
    const folder = await files().realpath(dirname(path));
    path = join(folder, basename(path));
    const next = await files()
      .readlink(path)
      .catch(() => undefined);
    if (next === undefined) return path;
    path = isAbsolute(next) ? next : folder + sep + next;
  }
  throw cannotSave(filename, 'ELOOP');
}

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

/** The path of a working file in the same folder, from which a rename is atomic. */
export function beside({ path }: Destination, suffix: string): string {
  const name = paths().basename(path);
  const stem = Buffer.byteLength(name) > MAX_STEM ? sha256(name) : name;
  return paths().join(paths().dirname(path), `${stem}.${suffix}`);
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
