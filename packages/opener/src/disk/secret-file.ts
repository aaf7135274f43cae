import type { Readable } from 'node:stream';
import { BodyTooLargeError, readBody } from '@hawser/body';
import { HawserError } from '@hawser/core';
import { type Limits, printable, toHawserError, within } from '@hawser/core/kit';
import { files } from './files.js';
import { openPipe } from './pipe.js';
import { pastLinks, replaceFile } from './replace.js';

const MAX_FILE = 64 * 1024 * 1024;

async function openStream(path: string): Promise<Readable> {
  const stats = await files().stat(path);
  if (stats.isDirectory()) throw Object.assign(new Error('it is a folder'), { code: 'EISDIR' });
  return stats.isFIFO() ? openPipe(path) : (await files().open(path)).createReadStream();
}

/** `what` names the kind of file in a message. An error keeps the system's code, such as ENOENT. */
export async function readSecretFile(path: string, what: string, limits: Limits): Promise<Buffer> {
  const subject = printable(path);
  const opening = (): Promise<Readable> =>
    openStream(path).catch((error: unknown) => {
      throw toHawserError(error, undefined, `Could not read the ${what} ${subject}`);
    });
  const stream = await within(limits, 'body', subject, opening, (late) => late.destroy());
  try {
    return await readBody(stream, { ...limits, subject, maxBytes: MAX_FILE }).bytes();
  } catch (error) {
    // What had been read is secret, and no error may hold one.
    if (error instanceof HawserError) Reflect.deleteProperty(error, 'partial');
    if (!(error instanceof BodyTooLargeError)) throw error;
    const message = `${subject} is over 64 MiB, too large for a ${what}. Check the path.`;
    throw new HawserError(message, { code: 'EFBIG' });
  }
}

/** Replaces the file in one step, with one that only its owner can read. */
export async function writeSecretFile(path: string, what: string, contents: Uint8Array): Promise<void> {
  const fs = files();
  try {
    const existing = await fs.stat(path).catch(() => undefined);
    // A device or a pipe, such as /dev/stdout, is written to and must not be replaced.
    if (existing?.isFile() === false) await fs.writeFile(path, contents);
    else await replaceFile(await pastLinks(path), contents, 0o600);
  } catch (error) {
    throw toHawserError(error, undefined, `Could not write the ${what} ${printable(path)}`);
  }
}
