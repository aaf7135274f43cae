import { decodeTextFile, pathBeside, replaceFile } from '@hawser/core/kit';
import type { Destination } from './destination.js';
import { files } from './disk.js';
import { isSendable, type ResourceVersion } from './ranges.js';

/** The contents of `FILE.hawser-resume`. docs/downloads.md has the format, which every release must read. */
export interface ResumeRecord extends ResourceVersion {
  /** The bytes so far are in `FILE.<part>.hawser-part`. */
  part: string;
  /** A hash, because a URL may hold a token. */
  urlSha256: string;
}

const MAX_RECORD = 16 * 1024;

const pathOf = ({ path }: Destination): string => pathBeside(path, 'hawser-resume');

function parseRecord(text: string): ResumeRecord | undefined {
  const { format, part, urlSha256, etag, lastModified, validator, size } = JSON.parse(text);
  const isSound =
    format === 1 &&
    typeof part === 'string' &&
    /^[\da-f]{16}$/.test(part) &&
    typeof urlSha256 === 'string' &&
    [etag, lastModified, validator].every((value) => value === undefined || isSendable(value)) &&
    (size === undefined || (Number.isSafeInteger(size) && size >= 0));
  return isSound ? { part, urlSha256, etag, lastModified, validator, size } : undefined;
}

/** A record that cannot be read counts as none: the cost is only a download from the start. */
export async function readRecord(destination: Destination): Promise<ResumeRecord | undefined> {
  try {
    const stats = await files().lstat(pathOf(destination));
    if (!stats.isFile() || stats.size > MAX_RECORD) return undefined;
    return parseRecord(decodeTextFile(await files().readFile(pathOf(destination))));
  } catch {
    return undefined;
  }
}

export async function writeRecord(destination: Destination, record: ResumeRecord): Promise<void> {
  // Format 1 has no field for the coding. Another coding shows as another size.
  await replaceFile(pathOf(destination), `${JSON.stringify({ format: 1, ...record, coding: undefined })}\n`);
}

export async function removeRecord(destination: Destination): Promise<void> {
  await files().rm(pathOf(destination), { force: true });
}
