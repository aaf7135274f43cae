import { files, paths, randomName, sha256 } from './files.js';

const MAX_LINKS = 40;
// Leaves room for a suffix within the 255 bytes that a name may have.
const MAX_STEM = 200;

/** The absolute path to replace so that a link stays a link, even one whose target does not exist yet. */
export async function pastLinks(filename: string): Promise<string> {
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
  throw Object.assign(new Error('It leads through too many links.'), { code: 'ELOOP', syscall: 'readlink' });
}

/** The path of a working file in the same folder, from which a rename is atomic. */
export function beside(path: string, suffix: string): string {
  const name = paths().basename(path);
  const stem = Buffer.byteLength(name) > MAX_STEM ? sha256(name) : name;
  return paths().join(paths().dirname(path), `${stem}.${suffix}`);
}

/** Replaces a small file in one step. A failure leaves the old one. */
export async function replaceFile(path: string, contents: string | Uint8Array, mode?: number): Promise<void> {
  const draft = beside(path, `${randomName()}.tmp`);
  try {
    await files().writeFile(draft, contents, { flag: 'wx', mode, flush: true });
    await files().rename(draft, path);
  } catch (error) {
    await files()
      .rm(draft, { force: true })
      .catch(() => {});
    throw error;
  }
}
