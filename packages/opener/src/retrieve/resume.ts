import type { FileHandle } from 'node:fs/promises';
import { BodyTooLargeError } from '@hawser/body';
import type { Response } from '../messages/response.js';
import type { Destination } from './destination.js';
import { codeOf, files, onDisk } from './disk.js';
import type { Download, Outcome } from './download.js';
import { PartialFile } from './partial-file.js';
import { checkResume, type ResourceVersion } from './ranges.js';
import { type ResumeRecord, readRecord } from './resume-record.js';

const SAMPLE = 16 * 1024;

/** Bytes on the disk that may be the start of the resource. */
interface Held {
  file: FileHandle;
  size: number;
  version: ResourceVersion;
}

/** The file is finished; or it must be fetched from the start, with this response if one has come. */
type Resumed = { outcome: Outcome } | { whole?: Response };

/** What a 206 holds. Undefined if the resource has changed, or if its size is not known. */
function partFrom(download: Download, response: Response, start: number, held: ResourceVersion) {
  const part = checkResume(response, start, held);
  if (part.kind === 'invalid') throw download.badRange(response, `the bytes from ${start}`);
  if (part.kind !== 'part' || part.version.size === undefined) return undefined;
  // The opener checks maxBytes for each range alone, so the whole is checked here.
  const [size, limit] = [part.version.size, download.plan.maxBytes];
  if (size <= limit) return { ...part, size };
  const message = `${download.subject} has ${size} bytes, and maxBytes is ${limit}. If it is meant, raise that.`;
  throw new BodyTooLargeError(message, { limit });
}

/**
 * For bytes that no validator vouches for: fetches their last few again, and compares. Without this, the end
 * of a new version would be joined to the start of an old one.
 */
async function compare(
  download: Download,
  { filename }: Destination,
  held: Held,
): Promise<{ response: Response; version: ResourceVersion } | { whole?: Response }> {
  const start = Math.max(0, held.size - SAMPLE);
  const response = await download.openRange(`${start}-${held.size - 1}`);
  if (response?.status !== 206) return { whole: response };
  const part = partFrom(download, response, start, held.version);
  if (part === undefined || part.size < held.size) return {};
  const { end, version } = part;
  const ours = Buffer.alloc(Math.min(end, held.size) - start);
  const { mtimeMs } = await onDisk(filename, async () => {
    await held.file.read(ours, 0, ours.length, start);
    return held.file.stat();
  });
  const isNewer = ours.length < held.size && Date.parse(version.lastModified ?? '') > mtimeMs;
  return !isNewer && ours.equals(await response.read(ours.length)) ? { response, version } : {};
}

/** Asks for the rest, again and again if the server gives only so much at a time. */
async function fetchRest(download: Download, partial: PartialFile, known: ResourceVersion): Promise<Resumed> {
  const resumedFrom = partial.size;
  for (let version = known; ; ) {
    const response = await download.openRange(`${partial.size}-`, version.validator);
    if (response?.status !== 206) return { whole: response };
    const part = partFrom(download, response, partial.size, version);
    if (part === undefined) return {};
    version = { ...version, size: part.size };
    try {
      await download.writeBody(response, partial, part.end, part.size);
    } catch (error) {
      // A body that overruns its range may not have begun where it claimed.
      if (codeOf(error) === 'ERR_BAD_CONTENT_RANGE') partial.keep = false;
      throw error;
    }
    if (partial.size === version.size) {
      return { outcome: await download.finish(response, partial, version.size, resumedFrom) };
    }
  }
}

async function fromPartial(
  download: Download,
  destination: Destination,
  partial: PartialFile,
  version: ResumeRecord,
): Promise<Resumed> {
  // A validator speaks for one URL only. With nothing left to ask for, the comparison gets a fresh answer.
  if (
    version.urlSha256 === download.urlSha256 &&
    version.validator !== undefined &&
    partial.size !== version.size
  ) {
    return fetchRest(download, partial, version);
  }
  const match = await compare(download, destination, {
    file: partial.file.handle,
    size: partial.size,
    version,
  });
  if (!('version' in match)) return match;
  if (partial.size === match.version.size) {
    await download.progress.reach(partial.size, partial.size);
    return { outcome: await download.finish(match.response, partial, partial.size, partial.size) };
  }
  await partial.record({ ...match.version, urlSha256: download.urlSha256 });
  return fetchRest(download, partial, match.version);
}

/** The file itself holds the first part, as curl leaves it. It is copied, so that a failure cannot harm it. */
async function fromFile(download: Download, destination: Destination, size: number): Promise<Resumed> {
  const file = await onDisk(destination.filename, () => files().open(destination.path));
  let partial: PartialFile | undefined;
  try {
    const match = await compare(download, destination, { file, size, version: {} });
    if (!('version' in match)) return match;
    download.close();
    if (size === match.version.size) {
      await download.progress.reach(size, size);
      await download.progress.reach(size, size, true);
      return { outcome: { response: match.response, size, resumedFrom: size } };
    }
    partial = await PartialFile.create(destination);
    const copy = partial.file;
    await onDisk(destination.filename, () => copy.copy(file, size, download.limits));
    // Windows would not replace a file that is open.
    await file.close();
    await partial.record({ ...match.version, urlSha256: download.urlSha256 });
    return await fetchRest(download, partial, match.version);
  } finally {
    await partial?.close();
    await file.close();
  }
}

/** Goes on from what an earlier download left, if there is any and the resource is still the same. */
export async function resume(download: Download, destination: Destination): Promise<Resumed> {
  const record = await readRecord(destination);
  const partial = record && (await PartialFile.reopen(destination, record));
  try {
    if (record && partial?.size) return await fromPartial(download, destination, partial, record);
  } finally {
    await partial?.close();
  }
  const size = destination.existing?.size;
  return size ? fromFile(download, destination, size) : {};
}
