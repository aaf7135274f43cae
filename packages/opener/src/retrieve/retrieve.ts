import { pathOf } from '@hawser/core/kit';
import type { HeaderFields } from '@hawser/wire';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { lastModified } from './conditions.js';
import { type Destination, destinationOf, temporaries, temporaryDestination } from './destination.js';
import { openDevice } from './device.js';
import { onDisk } from './disk.js';
import { Download, type Outcome } from './download.js';
import { askIfChanged } from './if-changed.js';
import { PartialFile } from './partial-file.js';
import { planOf, type RetrieveOptions } from './plan.js';
import type { ReportHook } from './progress.js';
import { versionOf } from './ranges.js';
import { resume } from './resume.js';

/** What `urlretrieve` saved. It also unpacks as Python's pair does: `[filename, headers]`. */
export interface Retrieved {
  /** As it was given, or the path of the temporary file. */
  filename: string;
  /** Of the last response, as are `status` and `url`. After resuming, they describe a range. */
  headers: HeaderFields;
  status: number;
  url: string;
  /** Bytes in the file. */
  size: number;
  /** How many of them an earlier download had fetched. */
  resumedFrom: number;
  /** With `ifChanged`: whether the file was written. */
  changed?: boolean;
  [Symbol.iterator](): Iterator<string | HeaderFields>;
}

const BAD_FILENAME = 'filename must be a path, or undefined for a temporary file. Options come third.';

async function fromStart(download: Download, destination: Destination, given?: Response): Promise<Outcome> {
  const response = given ?? (await download.open());
  const size = download.sizeOf(response);
  const sink = await (destination.isDevice
    ? openDevice(destination, download.limits)
    : PartialFile.create(destination));
  try {
    if (download.plan.resume && sink instanceof PartialFile) {
      await sink.record({ ...versionOf(response.headers, size), urlSha256: download.urlSha256 });
    }
    download.progress.restart();
    await download.writeBody(response, sink, size);
    const modified = download.plan.ifChanged ? lastModified(response) : undefined;
    if (modified !== undefined && sink instanceof PartialFile) {
      await onDisk(destination.filename, () => sink.file.handle.utimes(new Date(), modified));
    }
    return await download.finish(response, sink, size);
  } finally {
    await sink.close();
  }
}

async function save(download: Download, destination: Destination): Promise<Outcome> {
  const { existing, isDevice } = destination;
  let found: Awaited<ReturnType<typeof resume>> = {};
  if (download.plan.resume && !isDevice) found = await resume(download, destination);
  else if (download.plan.ifChanged && !isDevice && existing) found = await askIfChanged(download, existing);
  return 'outcome' in found ? found.outcome : fromStart(download, destination, found.whole);
}

/**
 * Saves a URL to a file, which is replaced only once the whole body is safely on the disk. With no `filename`,
 * it makes a temporary file that `urlcleanup` removes. It rejects with an `HTTPError` for a status outside 2xx,
 * a `ContentTooShortError` for a body that ends early, and a `HawserError` with the system's code if it cannot save.
 *
 * @example
 * const { size } = await urlretrieve('https://example.com/big.iso', 'big.iso', { resume: true });
 */
export async function urlretrieve(
  url: string | URL | Request,
  filename?: string | URL | null,
  options?: RetrieveOptions | ReportHook | null,
  ...surplus: never[]
): Promise<Retrieved> {
  if (surplus.some((each) => each !== undefined && each !== null)) {
    throw new TypeError(
      'urlretrieve takes three arguments. To send a body, make the third { reportHook, data }.',
    );
  }
  const path = filename === undefined || filename === null ? undefined : pathOf(filename, BAD_FILENAME);
  const plan = planOf(url, typeof options === 'function' ? { reportHook: options } : (options ?? {}));
  if (plan.resume && path === undefined) throw new TypeError('resume needs a filename to go on from.');
  if (plan.ifChanged && path === undefined)
    throw new TypeError('ifChanged needs a filename to compare with.');
  const download = new Download(plan);
  try {
    const destination = await (path === undefined ? temporaryDestination() : destinationOf(path));
    const { response, size, resumedFrom, unchanged } = await save(download, destination);
    if (path === undefined) temporaries.add(destination.path);
    const { headers, status } = response;
    const saved = { filename: destination.filename, headers, status, url: response.url, size, resumedFrom };
    if (plan.ifChanged) Object.assign(saved, { changed: !unchanged });
    const value = (): Iterator<unknown> => [saved.filename, headers].values();
    return Object.defineProperty(saved, Symbol.iterator, { value }) as Retrieved;
  } catch (error) {
    // As in urlopen, a stream that was to be sent is closed, also if no request was made.
    plan.request.body?.discard();
    throw error;
  } finally {
    download.close();
  }
}
