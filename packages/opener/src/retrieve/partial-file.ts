import { type Limits, pathBeside, TempFile } from '@hawser/core/kit';
import type { Destination } from './destination.js';
import { files, onDisk } from './disk.js';
import { type ResumeRecord, readRecord, removeRecord, writeRecord } from './resume-record.js';

/** What a body is written to. */
export interface Sink {
  /** Bytes written so far. */
  readonly size: number;
  write(chunk: Uint8Array): Promise<void>;
  /** Makes it the finished file. */
  commit(limits: Limits): Promise<void>;
  /** Called last, however the download went. It never rejects. */
  close(): Promise<void>;
}

const extension = 'hawser-part';

/**
 * A `TempFile` that a later download can go on with, once it has a record.
 *
 * It only ever holds one version of a resource, and each byte is written at its own offset. So two
 * downloads that resume it at once write the same bytes to the same places, and need no lock
 * that a crash could leave behind.
 */
export class PartialFile implements Sink {
  /** Whether `close` leaves it for a later download. */
  keep = false;
  readonly file: TempFile;
  readonly #destination: Destination;

  constructor(destination: Destination, file: TempFile) {
    this.#destination = destination;
    this.file = file;
  }

  static async create(destination: Destination): Promise<PartialFile> {
    const { filename, path, secret } = destination;
    return new PartialFile(
      destination,
      await onDisk(filename, () => TempFile.create(path, { extension, secret })),
    );
  }

  /** The partial file that an earlier download left, if it is still there. */
  static async reopen(destination: Destination, { part }: ResumeRecord): Promise<PartialFile | undefined> {
    const file = await onDisk(destination.filename, () =>
      TempFile.reopen(destination.path, part, { extension }),
    );
    return file && Object.assign(new PartialFile(destination, file), { keep: true });
  }

  get size(): number {
    return this.file.size;
  }

  /** Lets a later download go on from this partial file, in place of any earlier one. */
  record(about: Omit<ResumeRecord, 'part'>): Promise<void> {
    const destination = this.#destination;
    return onDisk(destination.filename, async () => {
      const earlier = await readRecord(destination);
      await writeRecord(destination, { ...about, part: this.file.id });
      this.keep = true;
      if (earlier && earlier.part !== this.file.id)
        await files().rm(pathBeside(destination.path, `${earlier.part}.${extension}`), { force: true });
    });
  }

  write(chunk: Uint8Array): Promise<void> {
    return onDisk(this.#destination.filename, () => this.file.write(chunk));
  }

  async commit(limits: Limits): Promise<void> {
    await onDisk(this.#destination.filename, () => this.file.commit(limits));
    this.keep = false;
  }

  async close(): Promise<void> {
    const isNamed = (await readRecord(this.#destination))?.part === this.file.id;
    if (isNamed && this.keep && this.size > 0) return this.file.close();
    if (isNamed) await removeRecord(this.#destination).catch(() => {});
    await this.file.discard();
  }
}
