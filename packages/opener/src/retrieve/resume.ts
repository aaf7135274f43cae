import type { FileHandle } from 'node:fs/promises';
import { BodyTooLargeError } from '@hawser/body';
import { codeOf, files } from '../disk/files.js';
import type { Response } from '../messages/response.js';
import { onDisk } from './cannot-save.js';
import type { Destination } from './destination.js';
import type { Download, Outcome } from './download.js';
import { Draft } from './draft.js';
import { hasChanged, type Span, spanOf, type Version, versionOf } from './ranges.js';
import { readRecord } from './resume-record.js';

const SAMPLE = 16 * 1024;

/** Bytes on the disk that may be the start of the resource. */
interface Held {
  file: FileHandle;
  size: number;
  version: Version;
}

/** The file is finished; or it must be fetched from the start, with this response if one has come. */
type Resumed = { outcome: Outcome } | { whole?: Response };

function spanFrom(download: Download, response: Response, start: number): Span {
  const span = spanOf(response.headers);
  if (span?.start !== start) throw download.badRange(response, `the bytes from ${start}`);
  return span;
}

function canGoOn(download: Download, before: Version, now: Version): boolean {
  if (hasChanged(before, now) || now.size === undefined) return false;
  // The opener checks maxBytes for each range alone, so the whole is checked here.
  const limit = download.plan.maxBytes;
  if (now.size <= limit) return true;
  const message = `${download.subject} has ${now.size} bytes, and maxBytes is ${limit}. If it is meant, raise that.`;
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
): Promise<{ response: Response; version: Version } | { whole?: Response }> {
  const start = Math.max(0, held.size - SAMPLE);
  const response = await download.openRange(`${start}-${held.size - 1}`);
  if (response?.status !== 206) return { whole: response };
  const span = spanFrom(download, response, start);
  const version = versionOf(response.headers, span.size);
  if (!canGoOn(download, held.version, version) || (span.size as number) < held.size) return {};
  const ours = Buffer.alloc(Math.min(span.end, held.size) - start);
  const { mtimeMs } = await onDisk(filename, async () => {
    await held.file.read(ours, 0, ours.length, start);
    return held.file.stat();
  });
  const isNewer = ours.length < held.size && Date.parse(version.lastModified ?? '') > mtimeMs;
  return !isNewer && ours.equals(await response.read(ours.length)) ? { response, version } : {};
}

/** Asks for the rest, again and again if the server gives only so much at a time. */
async function fetchRest(download: Download, draft: Draft, known: Version): Promise<Resumed> {
  const resumedFrom = draft.size;
  for (let version = known; ; ) {
    const response = await download.openRange(`${draft.size}-`, version.validator);
    if (response?.status !== 206) return { whole: response };
    const now = versionOf(response.headers, spanOf(response.headers)?.size ?? version.size);
    const span = spanFrom(download, response, draft.size);
    if (!canGoOn(download, version, now) || span.end > (now.size as number)) return {};
    version = { ...version, size: now.size };
    try {
      await download.pour(response, draft, span.end, version.size);
    } catch (error) {
      // A body that overruns its range may not have begun where it claimed.
      if (codeOf(error) === 'ERR_BAD_CONTENT_RANGE') draft.disown();
      throw error;
    }
    if (draft.size === version.size) {
      return { outcome: await download.finish(response, draft, version.size, resumedFrom) };
    }
  }
}

async function fromDraft(
  download: Download,
  destination: Destination,
  draft: Draft,
  version: Version,
  isSameUrl: boolean,
): Promise<Resumed> {
  // A validator speaks for one URL only. With nothing left to ask for, the comparison gets a fresh answer.
  if (isSameUrl && version.validator !== undefined && draft.size !== version.size) {
    return fetchRest(download, draft, version);
  }
  const match = await compare(download, destination, { file: draft.file, size: draft.size, version });
  if (!('version' in match)) return match;
  if (draft.size === match.version.size) {
    await download.progress.reach(draft.size, draft.size);
    return { outcome: await download.finish(match.response, draft, draft.size, draft.size) };
  }
  await draft.record({ ...match.version, urlSha256: download.urlSha256 });
  return fetchRest(download, draft, match.version);
}

/** The file itself holds the first part, as curl leaves it. It is copied, so that a failure cannot harm it. */
async function fromFile(download: Download, destination: Destination, size: number): Promise<Resumed> {
  const file = await onDisk(destination.filename, () => files().open(destination.path));
  let draft: Draft | undefined;
  try {
    const match = await compare(download, destination, { file, size, version: {} });
    if (!('version' in match)) return match;
    download.close();
    if (size === match.version.size) {
      await download.progress.reach(size, size);
      await download.progress.reach(size, size, true);
      return { outcome: { response: match.response, size, resumedFrom: size } };
    }
    draft = await Draft.create(destination);
    await draft.copy(file, size, download.limits);
    await draft.record({ ...match.version, urlSha256: download.urlSha256 });
    return await fetchRest(download, draft, match.version);
  } finally {
    await draft?.close();
    await file.close();
  }
}

/** Goes on from what an earlier download left, if there is any and the resource is still the same. */
export async function resume(download: Download, destination: Destination): Promise<Resumed> {
  const record = await readRecord(destination);
  const draft = record && (await Draft.reopen(destination, record));
  try {
    if (record && draft?.size) {
      return await fromDraft(download, destination, draft, record, record.urlSha256 === download.urlSha256);
    }
  } finally {
    await draft?.close();
  }
  const size = destination.existing?.size;
  return size ? fromFile(download, destination, size) : {};
}
