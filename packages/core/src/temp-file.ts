import type { FileHandle } from 'node:fs/promises';
import { type Limits, throwIfEnded } from './limits.js';
import { printable } from './text.js';
import { isWindowsDevice } from './windows-paths.js';

// Node's modules load on first use: most programs never have Hawser write a file.
const files = (): typeof import('node:fs/promises') => process.getBuiltinModule('node:fs/promises');
const paths = (): typeof import('node:path') => process.getBuiltinModule('node:path');
const crypto = (): typeof import('node:crypto') => process.getBuiltinModule('node:crypto');
const ignore = (): undefined => undefined;

// Leaves room for a suffix within the 255 bytes that a name may have.
const MAX_STEM = 200;
const COPY_BUFFER = 1024 * 1024;
// Where /dev/stdout and its relatives lead. Whoever holds that descriptor would not see a new file.
const DESCRIPTOR_FOLDER = /^\/(?:dev|proc\/.+)\/fd$/;
const IN_USE = /^(?:EPERM|EACCES|EBUSY)$/;
const IN_USE_PAUSE = 20;
const IN_USE_WAIT = 2000;

function ifMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

/**
 * The absolute path of the regular file that `path` is or will be. It is past any links, so that a link stays
 * a link when the file is replaced. Undefined for what must not be replaced: a device, a pipe, a folder or a
 * descriptor such as /dev/stdout.
 */
export async function regularFileAt(path: string): Promise<string | undefined> {
  const { basename, dirname, isAbsolute, join, sep } = paths();
  if (isWindowsDevice(path)) return undefined;
  // This also refuses links that go round.
  if ((await files().stat(path).catch(ifMissing))?.isFile() === false) return undefined;
  const folder = await files().realpath(dirname(path));
  if (DESCRIPTOR_FOLDER.test(folder)) return undefined;
  const file = join(folder, basename(path));
  const next = await files().readlink(file).catch(ignore);
  return next === undefined ? file : regularFileAt(isAbsolute(next) ? next : folder + sep + next);
}

/** `path.suffix`, with a hash in place of a name that would leave no room for the suffix. */
export function pathBeside(path: string, suffix: string): string {
  const name = paths().basename(path);
  const stem =
    Buffer.byteLength(name) > MAX_STEM ? crypto().createHash('sha256').update(name).digest('hex') : name;
  return paths().join(paths().dirname(path), `${stem}.${suffix}`);
}

/** How a `TempFile` is named, and how it takes the place of its target. */
export interface TempFileOptions {
  /** The file is named `TARGET.<id>.<extension>`. `part` by default. */
  extension?: string;
  /** Only its owner may read the result. By default it has the owner and the mode of the file that it replaces. */
  secret?: boolean;
  /**
   * Copies over a target that can be written and not replaced, such as a file mounted into a container. That
   * is not atomic, so it is off by default.
   */
  mayOverwrite?: boolean;
}

/**
 * A file beside a target that takes the target's place once it is whole. A reader, or a crash, finds the old
 * contents or the new, never a part. Errors are the system's own. Await each call before making the next.
 *
 * @example
 * const file = await TempFile.create(await regularFileAt(path));
 * try {
 *   for await (const chunk of source) await file.write(chunk);
 *   await file.commit();
 * } finally {
 *   await file.discard();
 * }
 */
export class TempFile {
  /** The random part of its name: 16 hexadecimal digits. */
  readonly id: string;
  readonly handle: FileHandle;
  /** Bytes written so far. */
  size = 0;
  readonly #target: string;
  readonly #options: TempFileOptions;
  #isOnlyCopy = false;

  private constructor(target: string, id: string, handle: FileHandle, options: TempFileOptions) {
    this.id = id;
    this.handle = handle;
    this.#target = target;
    this.#options = options;
  }

  /** `target` is what `regularFileAt` gives. */
  static async create(target: string, options: TempFileOptions = {}): Promise<TempFile> {
    const id = crypto().randomBytes(8).toString('hex');
    // The file that it replaces may be a secret one. `commit` gives it that file's mode.
    const mode = options.secret || (await files().stat(target).catch(ignore)) ? 0o600 : 0o666;
    return new TempFile(
      target,
      id,
      await files().open(tempPathOf(target, id, options), 'wx+', mode),
      options,
    );
  }

  /** One that an earlier run left, to go on writing at its end. Undefined if it is gone, or is no regular file. */
  static async reopen(
    target: string,
    id: string,
    options: TempFileOptions = {},
  ): Promise<TempFile | undefined> {
    const path = tempPathOf(target, id, options);
    const stats = await files().lstat(path).catch(ignore);
    if (!stats?.isFile()) return undefined;
    const { O_RDWR, O_NOFOLLOW } = files().constants;
    const handle = await files()
      .open(path, O_RDWR | O_NOFOLLOW)
      .catch(ifMissing);
    return handle && Object.assign(new TempFile(target, id, handle, options), { size: stats.size });
  }

  get #path(): string {
    return tempPathOf(this.#target, this.id, this.#options);
  }

  /** Each byte goes to its own offset, so two writers of the same contents do not disturb each other. */
  async write(data: string | Uint8Array): Promise<void> {
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    for (let at = 0; at < bytes.length; ) {
      const { bytesWritten } = await this.handle.write(bytes, at, bytes.length - at, this.size);
      at += bytesWritten;
      this.size += bytesWritten;
    }
  }

  /** Copies from the same offsets of another file, until this one has `length` bytes or that one ends. */
  async copy(source: FileHandle, length: number, limits: Limits = {}): Promise<void> {
    const buffer = Buffer.allocUnsafe(COPY_BUFFER);
    while (this.size < length) {
      throwIfEnded(limits, 'body', printable(this.#target));
      const { bytesRead } = await source.read(
        buffer,
        0,
        Math.min(COPY_BUFFER, length - this.size),
        this.size,
      );
      if (bytesRead === 0) return;
      await this.write(buffer.subarray(0, bytesRead));
    }
  }

  /** Puts the bytes on the disk and replaces the target, unless the limits have ended by then. */
  async commit(limits: Limits = {}): Promise<void> {
    const old = this.#options.secret ? undefined : await files().stat(this.#target).catch(ignore);
    if (old !== undefined) {
      // Only some users may give a file away, and only some file systems have modes.
      await this.handle.chown(old.uid, old.gid).catch(ignore);
      await this.handle.chmod(old.mode & 0o777).catch(ignore);
    }
    await this.handle.sync();
    throwIfEnded(limits, 'body', printable(this.#target));
    try {
      await this.#rename(limits);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return this.#commitCopy(limits);
      throwIfEnded(limits, 'body', printable(this.#target));
      if (!this.#options.mayOverwrite) throw error;
      this.#isOnlyCopy = true;
      await files().writeFile(this.#target, await files().readFile(this.#path));
      this.#isOnlyCopy = false;
    }
    // Makes the rename last through a power cut, where the system can.
    const folder = await files().open(paths().dirname(this.#target)).catch(ignore);
    await folder?.sync().catch(ignore);
    await folder?.close();
  }

  /** Windows refuses to replace a file that is open, as one often is for a moment: in a reader, or a virus scanner. */
  async #rename(limits: Limits): Promise<void> {
    const { setTimeout } = process.getBuiltinModule('node:timers/promises');
    for (let waited = 0; ; waited += IN_USE_PAUSE) {
      try {
        return await files().rename(this.#path, this.#target);
      } catch (error) {
        const isInUse =
          process.platform === 'win32' && IN_USE.test((error as NodeJS.ErrnoException).code ?? '');
        if (!isInUse || waited >= IN_USE_WAIT) throw error;
      }
      await setTimeout(IN_USE_PAUSE);
      throwIfEnded(limits, 'body', printable(this.#target));
    }
  }

  /** Another process has renamed or removed this file. Its bytes are still open here. */
  async #commitCopy(limits: Limits): Promise<void> {
    const copy = await TempFile.create(this.#target, this.#options);
    try {
      await copy.copy(this.handle, this.size, limits);
      // This file may be the target by now, and Windows would not replace it while it is open.
      await this.close();
      await copy.commit(limits);
    } finally {
      await copy.discard();
    }
  }

  /** Closes it, and leaves it for `reopen`. It never rejects. */
  close(): Promise<void> {
    return this.handle.close().catch(ignore);
  }

  /** Closes it, and removes what `commit` has not renamed. If copying over the target failed, it stays. It never rejects. */
  async discard(): Promise<void> {
    await this.close();
    if (!this.#isOnlyCopy) await files().rm(this.#path, { force: true }).catch(ignore);
  }
}

function tempPathOf(target: string, id: string, { extension = 'part' }: TempFileOptions): string {
  return pathBeside(target, `${id}.${extension}`);
}

/** Replaces `target`, which is what `regularFileAt` gives, in one step. A failure leaves the old file. */
export async function replaceFile(
  target: string,
  data: string | Uint8Array,
  options?: TempFileOptions,
): Promise<void> {
  const file = await TempFile.create(target, options);
  try {
    await file.write(data);
    await file.commit();
  } finally {
    await file.discard();
  }
}
