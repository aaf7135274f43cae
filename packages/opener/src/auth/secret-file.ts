import { fileURLToPath } from 'node:url';
import { HawserError, type Limits, printable, toHawserError, within } from '@hawser/core';

const MAX_FILE = 64 * 1024 * 1024;

const files = (): typeof import('node:fs/promises') => process.getBuiltinModule('node:fs/promises');

export function pathOf(file: unknown, what: string): string {
  if (file instanceof URL) return fileURLToPath(file);
  if (typeof file !== 'string' || file === '') throw new TypeError(`Give the path of the ${what}.`);
  return file;
}

/** `what` names the kind of file in a message. An error keeps the system's code, such as ENOENT. */
export function readSecretFile(path: string, what: string, limits: Limits): Promise<Buffer> {
  return within(limits, 'body', printable(path), async () => {
    try {
      const file = await files().open(path);
      const bytes = Buffer.concat(await file.createReadStream({ end: MAX_FILE }).toArray());
      if (bytes.length <= MAX_FILE) return bytes;
    } catch (error) {
      throw toHawserError(error, undefined, `Could not read the ${what} ${printable(path)}`);
    }
    const message = `${printable(path)} is over 64 MiB, too large for a ${what}. Check the path.`;
    throw new HawserError(message, { code: 'EFBIG' });
  });
}

/** Replaces the file in one step, with one that only its owner can read. A failure leaves the old one. */
export async function writeSecretFile(path: string, what: string, contents: Uint8Array): Promise<void> {
  const fs = files();
  let draft: string | undefined;
  try {
    const existing = await fs.stat(path).catch(() => undefined);
    // A device or a pipe, such as /dev/stdout, is written to and must not be replaced.
    if (existing?.isFile() === false) return await fs.writeFile(path, contents);
    const target = existing === undefined ? path : await fs.realpath(path);
    const name = `${target}.${process.getBuiltinModule('node:crypto').randomBytes(6).toString('hex')}.tmp`;
    const file = await fs.open(name, 'wx', 0o600);
    draft = name;
    try {
      await file.writeFile(contents);
      await file.sync();
    } finally {
      await file.close();
    }
    await fs.rename(draft, target);
  } catch (error) {
    if (draft !== undefined) await fs.rm(draft, { force: true }).catch(() => {});
    throw toHawserError(error, undefined, `Could not write the ${what} ${printable(path)}`);
  }
}
