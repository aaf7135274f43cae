// -z, --etag-compare and --etag-save.
import { existsSync, statSync } from 'node:fs';
import { decodeTextFileKeepingBytes } from '@hawser/core/kit';
import type { Conditions } from '@hawser/opener';
import { EXIT, Failure } from '../../failure.js';
import { readFlagFile } from '../../input.js';
import { fileSink, logSink } from '../../sink.js';
import type { Flags } from '../flags.js';
import { asBytes } from '../headers.js';
import { parseDate } from '../syntax/dates.js';

function timeOfFile(path: string): Date | undefined {
  try {
    return new Date(Math.floor(statSync(path).mtimeMs / 1000) * 1000);
  } catch {
    return undefined;
  }
}

/** As in curl, a file that does not exist yet sets no condition. */
export function timeCondition({ timeCond }: Flags, warn: (message: string) => void): Conditions {
  if (timeCond === undefined) return {};
  const text = timeCond.replace(/^[-+=]/, '');
  const time = parseDate(text) ?? timeOfFile(text);
  if (time !== undefined)
    return timeCond.startsWith('-') ? { unmodifiedSince: time } : { modifiedSince: time };
  warn(`-z "${text}" is no file and no date, such as "1 Jan 2024 10:00 GMT", so it sets no condition.`);
  return {};
}

/** As in curl, a file that is missing or empty gives an ETag that matches nothing. */
export function readEtag({ etagCompare: path }: Flags): string | undefined {
  if (path === undefined) return undefined;
  const text = existsSync(path)
    ? decodeTextFileKeepingBytes(readFlagFile('--etag-compare', path)).trim()
    : '';
  // curl saves a line for each redirect, and the last is that of the body.
  const etag = asBytes(text.slice(text.lastIndexOf('\n') + 1).trim());
  if (etag.length <= 8192 && /^[ -~\x80-\xff]*$/.test(etag)) return etag || '""';
  throw new Failure(EXIT.read, `"${path}" holds no ETag. Give --etag-compare a file that --etag-save wrote.`);
}

/** Fails now, before anything is fetched, if the ETag could not be saved. What the file holds stays. */
export function checkEtagFile({ etagSave, createDirs }: Flags): void {
  if (etagSave === undefined || etagSave === '-') return;
  try {
    // To open a pipe and close it would end its reader.
    if (statSync(etagSave, { throwIfNoEntry: false })?.isFIFO()) return;
    fileSink(etagSave, { append: true, createDirs }).close();
  } catch (error) {
    throw new Failure(EXIT.read, `--etag-save: ${(error as Error).message}`, { cause: error });
  }
}

/** An empty `etag` empties the file. */
export async function saveEtag({ etagSave }: Flags, etag: string): Promise<void> {
  if (etagSave === undefined) return;
  const sink = logSink(etagSave);
  try {
    if (etag !== '') await sink.write(Buffer.from(`${etag}\n`, 'latin1'));
  } finally {
    sink.close();
  }
}
