import type { FileHandle } from 'node:fs/promises';
import { HawserError } from '@hawser/core';
import { printable, throwIfEnded } from '@hawser/core/kit';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import { codeOf, files } from '../disk/files.js';
import { openPipe, withoutBlocking } from '../disk/pipe.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { type Job, Jobs } from './job.js';
import { guessMediaType } from './media-type.js';
import { checkMethod, type Facts, headOf, select } from './representation.js';
import { chunksFrom } from './socket.js';
import { invalidUrl, percentDecode } from './url-bytes.js';

const CHUNK = 64 * 1024;
const DEVICE_POLL = 20;
const NOTHING = new Uint8Array();

const EXPLANATIONS: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path, which starts after file://.',
  ENOTDIR: 'part of its path is not a directory. Check the path.',
  EISDIR: 'it is a directory. Name a file in it.',
  EACCES: 'permission is denied. Check its mode, and that of the directories above it.',
  EMFILE: 'this process has run out of file descriptors. Raise the limit on open files (ulimit -n).',
  ENFILE: 'the system has run out of file descriptors. Close some, or raise its limit.',
};

function unreadable(name: string, code: string, cause?: Error): HawserError {
  const why = EXPLANATIONS[code] ?? printable(cause?.message ?? code);
  return new HawserError(`Cannot read ${name}: ${why}`, { code, cause });
}

function pathOf(url: URL): Buffer {
  const { hostname, pathname } = url;
  const windows = process.platform === 'win32';
  const local =
    ['', '127.0.0.1', '[::1]'].includes(hostname) ||
    hostname === process.getBuiltinModule('node:os').hostname().toLowerCase();
  if (!local) {
    const message = `file://${hostname}/ names another machine. For a file on this one, write file:///path, with three slashes.`;
    throw new HawserError(message, { code: 'ERR_INVALID_FILE_URL_HOST' });
  }
  // On Windows this insists on a drive, and so keeps out shares. Elsewhere a name is bytes.
  const path = windows
    ? Buffer.from(process.getBuiltinModule('node:url').fileURLToPath(`file://${pathname}`))
    : percentDecode(pathname);
  if (path.includes(0)) throw invalidUrl('The path of the file has a NUL in it. Remove it.');
  return path;
}

async function openFile(path: Buffer, job: Job): Promise<FileHandle> {
  const handle = await files().open(path, withoutBlocking());
  job.own({ destroy: () => handle.close().catch(() => {}) });
  return handle;
}

/** With a `start` of null it reads on from where the file stands, as a device requires. */
async function* read(
  handle: FileHandle,
  job: Job,
  start: number | null,
  length = Number.POSITIVE_INFINITY,
): AsyncGenerator<Buffer, void> {
  let buffer = Buffer.alloc(0);
  for (let done = 0; done < length && !job.ended; ) {
    if (buffer.length === 0) buffer = Buffer.alloc(Math.min(CHUNK, length - done));
    try {
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, start === null ? null : start + done);
      if (bytesRead === 0) return;
      done += bytesRead;
      yield buffer.subarray(0, bytesRead);
      buffer = buffer.subarray(bytesRead);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      const { setTimeout } = process.getBuiltinModule('node:timers/promises');
      await setTimeout(DEVICE_POLL, undefined, { signal: job.limits.signal });
    }
  }
}

/** A FIFO or a device, which has no length and can only be read in order. */
async function openSpecial(path: Buffer, isPipe: boolean, job: Job): Promise<AsyncGenerator<Buffer, void>> {
  return isPipe ? chunksFrom(job.own(await openPipe(path))) : read(await openFile(path, job), job, null);
}

/** All of a file, if it is no more than one chunk. Those in /proc and /sys do not have the size they state. */
async function readIfSmall(handle: FileHandle, job: Job): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  for await (const chunk of read(handle, job, 0, CHUNK)) chunks.push(chunk);
  const content = Buffer.concat(chunks);
  return content.length < CHUNK ? content : undefined;
}

async function serve(path: Buffer, request: Request, context: Context, job: Job): Promise<Response> {
  throwIfEnded(job.limits, 'body', job.subject);
  const found = await job.wait('body', files().stat(path));
  if (found.isDirectory()) throw unreadable(job.subject, 'EISDIR');
  const facts: Facts = { type: guessMediaType(path.toString()) ?? 'text/plain', modified: found.mtime };
  const headOnly = request.method === 'HEAD';
  if (!found.isFile()) {
    if (headOnly) return context.respond(request, headOf(facts), NOTHING);
    const chunks = await job.wait('body', openSpecial(path, found.isFIFO(), job));
    return context.respond(request, { ...headOf(facts), subject: job.subject }, job.stream(chunks));
  }

  const handle = await job.wait('body', openFile(path, job));
  // The name may have been given to another file meanwhile.
  const { size, mtime } = await job.wait('body', handle.stat());
  const content = size < CHUNK ? await job.wait('body', readIfSmall(handle, job)) : undefined;
  facts.size = size < CHUNK ? content?.length : size;
  facts.modified = mtime;
  const selection = select(request, facts);
  const { start, length } = selection;
  const head = { ...headOf(facts, selection), subject: job.subject };
  if (headOnly || length === 0) return context.respond(request, head, NOTHING);
  const body =
    content?.subarray(start, start + (length as number)) ?? job.stream(read(handle, job, start, length));
  return context.respond(request, head, body, { length });
}

/** Reads local files. */
export class FileHandler implements Handler {
  readonly schemes: readonly string[] = ['file'];
  readonly #jobs = new Jobs();

  async open(request: Request, context: Context): Promise<Response> {
    if (context.settings.transport.options.allow !== undefined) {
      const message = 'file: URLs are refused when allow is set, because a file has no address to judge.';
      throw new HawserError(message, { code: 'ERR_ADDRESS_NOT_ALLOWED' });
    }
    checkMethod(request, ['GET', 'HEAD']);
    const path = pathOf(request.parsedUrl);
    const name = printable(path.toString().slice(0, 300));
    try {
      return await this.#jobs.run(context, name, (job) => serve(path, request, context, job));
    } catch (error) {
      const { code, syscall } = Object(error) as NodeJS.ErrnoException;
      if (syscall === undefined || code === undefined || context.signal?.aborted) throw error;
      throw unreadable(name, code, error as Error);
    }
  }

  close(): void {
    this.#jobs.close();
  }

  static {
    keepsDeadline(FileHandler.prototype.open);
  }
}
