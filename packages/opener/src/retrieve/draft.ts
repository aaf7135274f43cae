import type { FileHandle } from 'node:fs/promises';
import { type Limits, printable, throwIfEnded } from '@hawser/core/kit';
import { codeOf, files, paths, randomName } from '../disk/files.js';
import { beside } from '../disk/replace.js';
import { onDisk } from './cannot-save.js';
import type { Destination } from './destination.js';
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

const partPath = ({ path }: Destination, id: string): string => beside(path, `${id}.hawser-part`);
const ignore = (): undefined => undefined;

/**
 * A file beside the destination that takes its place once it is whole.
 *
 * One draft only ever holds one version of a resource, and each byte is written at its own offset. So two
 * downloads that resume the same draft at once write the same bytes to the same places, and need no lock
 * that a crash could leave behind.
 */
export class Draft implements Sink {
  #recorded = false;

  private constructor(
    private readonly destination: Destination,
    private readonly id: string,
    readonly file: FileHandle,
    public size: number,
  ) {}

  static create(destination: Destination): Promise<Draft> {
    return onDisk(destination.filename, async () => {
      const id = randomName();
      // The file that it replaces may be a secret one. `commit` gives the draft that file's mode.
      const mode = destination.isPrivate || destination.existing ? 0o600 : 0o666;
      return new Draft(destination, id, await files().open(partPath(destination, id), 'wx+', mode), 0);
    });
  }

  /** The draft that an earlier download left, if it is still there. */
  static reopen(destination: Destination, { part }: ResumeRecord): Promise<Draft | undefined> {
    return onDisk(destination.filename, async () => {
      const path = partPath(destination, part);
      const stats = await files().lstat(path).catch(ignore);
      if (!stats?.isFile()) return undefined;
      const { O_RDWR, O_NOFOLLOW } = files().constants;
      const file = await files()
        .open(path, O_RDWR | O_NOFOLLOW)
        .catch((error: unknown) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)));
      if (file === undefined) return undefined;
      const draft = new Draft(destination, part, file, stats.size);
      draft.#recorded = true;
      return draft;
    });
  }

  get #path(): string {
    return partPath(this.destination, this.id);
  }

  /** Lets a later download go on from this draft, in place of any earlier one. */
  record(about: Omit<ResumeRecord, 'part'>): Promise<void> {
    const { destination, id } = this;
    return onDisk(destination.filename, async () => {
      const earlier = await readRecord(destination);
      await writeRecord(destination, { ...about, part: id });
      this.#recorded = true;
      if (earlier && earlier.part !== id)
        await files().rm(partPath(destination, earlier.part), { force: true });
    });
  }

  /** Its bytes are in doubt, so `close` is not to keep them. */
  disown(): void {
    this.#recorded = false;
  }

  write(chunk: Uint8Array): Promise<void> {
    return onDisk(this.destination.filename, async () => {
      for (let at = 0; at < chunk.length; ) {
        const { bytesWritten } = await this.file.write(chunk, at, chunk.length - at, this.size);
        at += bytesWritten;
        this.size += bytesWritten;
      }
    });
  }

  /** Appends the first `length` bytes of another file. */
  copy(source: FileHandle, length: number, limits: Limits): Promise<void> {
    const { filename } = this.destination;
    return onDisk(filename, async () => {
      const buffer = Buffer.allocUnsafe(1024 * 1024);
      while (this.size < length) {
        throwIfEnded(limits, 'body', printable(filename));
        const { bytesRead } = await source.read(
          buffer,
          0,
          Math.min(buffer.length, length - this.size),
          this.size,
        );
        if (bytesRead === 0) return;
        await this.write(buffer.subarray(0, bytesRead));
      }
    });
  }

  commit(limits: Limits): Promise<void> {
    const { filename, path, existing } = this.destination;
    return onDisk(filename, async () => {
      if (existing !== undefined) {
        // Only some users may give a file away, and only some file systems have modes.
        await this.file.chown(existing.uid, existing.gid).catch(ignore);
        await this.file.chmod(existing.mode & 0o777).catch(ignore);
      }
      await this.file.sync();
      throwIfEnded(limits, 'body', printable(filename));
      try {
        await files().rename(this.#path, path);
      } catch (error) {
        if (codeOf(error) !== 'ENOENT' || !this.#recorded) throw error;
        await this.#commitCopy(limits);
      }
      this.#recorded = false;
      await syncFolder(paths().dirname(path));
    });
  }

  /** Another download to the same name has finished this draft, or replaced it. Its bytes are still open here. */
  async #commitCopy(limits: Limits): Promise<void> {
    const copy = await Draft.create(this.destination);
    try {
      await copy.copy(this.file, this.size, limits);
      await copy.commit(limits);
    } finally {
      await copy.close();
    }
  }

  async close(): Promise<void> {
    await this.file.close().catch(ignore);
    const isNamed = (await readRecord(this.destination))?.part === this.id;
    if (isNamed && this.#recorded && this.size > 0) return;
    if (isNamed) await removeRecord(this.destination).catch(ignore);
    await files().rm(this.#path, { force: true }).catch(ignore);
  }
}

/** Makes a rename last through a power cut, where the system can. */
async function syncFolder(path: string): Promise<void> {
  const folder = await files().open(path).catch(ignore);
  await folder?.sync().catch(ignore);
  await folder?.close();
}
