import type { FileHandle } from 'node:fs/promises';
import { HawserError } from '@hawser/core';
import {
  invalidUrl,
  nodeFs,
  openPipe,
  percentDecode,
  printable,
  type SocketScope,
  throwIfEnded,
  within,
  withoutBlocking,
} from '@hawser/core/kit';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { ActiveRequests } from './active-requests.js';
import { guessMediaType } from './media-type.js';
import { checkMethod, type FileInfo, headOf, NO_BODY, selectRange } from './representation.js';

const CHUNK = 64 * 1024;
const DEVICE_POLL = 20;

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

/** Node insists on a drive, and so keeps out shares, to which Windows would send the user's credentials. */
function windowsPath(pathname: string): Buffer {
  try {
    return Buffer.from(process.getBuiltinModule('node:url').fileURLToPath(`file://${pathname}`));
  } catch {
    throw invalidUrl(
      'On Windows a file: URL names a drive and a path in UTF-8, as in file:///C:/folder/name.',
    );
  }
}

function pathOf(url: URL): Buffer {
  const { hostname, pathname } = url;
  const local =
    ['', '127.0.0.1', '[::1]'].includes(hostname) ||
    hostname === process.getBuiltinModule('node:os').hostname().toLowerCase();
  if (!local) {
    const message = `file://${hostname}/ names another machine. For a file on this one, write file:///path, with three slashes.`;
    throw new HawserError(message, { code: 'ERR_INVALID_FILE_URL_HOST' });
  }
  // Except on Windows, a name is bytes.
  const path = process.platform === 'win32' ? windowsPath(pathname) : percentDecode(pathname);
  if (path.includes(0)) throw invalidUrl('The path of the file has a NUL in it. Remove it.');
  return path;
}

async function openFile(path: Buffer, scope: SocketScope): Promise<FileHandle> {
  const handle = await nodeFs().promises.open(path, withoutBlocking());
  scope.onEnd(() => handle.close().catch(() => {}));
  return handle;
}

/** With a `start` of null it reads on from where the file stands, as a device requires. */
async function* read(
  handle: FileHandle,
  scope: SocketScope,
  start: number | null,
  length = Number.POSITIVE_INFINITY,
): AsyncGenerator<Buffer, void> {
  let buffer = Buffer.alloc(0);
  for (let done = 0; done < length && !scope.ended; ) {
    if (buffer.length === 0) buffer = Buffer.alloc(Math.min(CHUNK, length - done));
    try {
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, start === null ? null : start + done);
      if (bytesRead === 0) return;
      done += bytesRead;
      yield buffer.subarray(0, bytesRead);
      buffer = buffer.subarray(bytesRead);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      const { setTimeout } = process.getBuiltinModule('node:timers/promises');
      await setTimeout(DEVICE_POLL, undefined, { signal: scope.limits.signal });
    }
  }
}

/** All of a file, if it is no more than one chunk. Those in /proc and /sys do not have the size they state. */
async function readIfSmall(handle: FileHandle, scope: SocketScope): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  for await (const chunk of read(handle, scope, 0, CHUNK)) chunks.push(chunk);
  const content = Buffer.concat(chunks);
  return content.length < CHUNK ? content : undefined;
}

async function serve(
  path: Buffer,
  request: Request,
  context: Context,
  scope: SocketScope,
  subject: string,
): Promise<Response> {
  const found = await nodeFs().promises.stat(path);
  if (found.isDirectory()) throw unreadable(subject, 'EISDIR');
  const facts: FileInfo = { type: guessMediaType(path.toString()) ?? 'text/plain', modified: found.mtime };
  const headOnly = request.method === 'HEAD';
  if (!found.isFile()) {
    if (headOnly) return context.respond(request, headOf(facts), NO_BODY);
    // A FIFO or a device has no length, and can only be read in order.
    const chunks = found.isFIFO()
      ? scope.own(await openPipe(path))
      : read(await openFile(path, scope), scope, null);
    return context.respond(request, { ...headOf(facts), subject }, scope.stream(chunks));
  }

  const handle = await openFile(path, scope);
  // The name may have been given to another file meanwhile.
  const { size, mtime } = await handle.stat();
  const content = size < CHUNK ? await readIfSmall(handle, scope) : undefined;
  facts.size = size < CHUNK ? content?.length : size;
  facts.modified = mtime;
  const selection = selectRange(request, facts);
  const { start, length } = selection ?? { start: 0, length: facts.size };
  const head = { ...headOf(facts, selection), subject };
  if (headOnly || length === 0) return context.respond(request, head, NO_BODY);
  const body =
    content?.subarray(start, start + (length as number)) ?? scope.stream(read(handle, scope, start, length));
  return context.respond(request, head, body, { length });
}

/** Reads local files. */
export class FileHandler implements Handler {
  readonly schemes: readonly string[] = ['file'];
  readonly #requests = new ActiveRequests();

  async open(request: Request, context: Context): Promise<Response> {
    if (context.settings.transport.options.allow !== undefined) {
      const message = 'file: URLs are refused when allow is set, because a file has no address to judge.';
      throw new HawserError(message, { code: 'ERR_ADDRESS_NOT_ALLOWED' });
    }
    checkMethod(request, ['GET', 'HEAD']);
    const path = pathOf(request.parsedUrl);
    const name = printable(path.toString().slice(0, 300));
    try {
      throwIfEnded(context, 'body', name);
      return await this.#requests.run(context, name, (scope) =>
        within(scope.limits, 'body', name, () => serve(path, request, context, scope, name)),
      );
    } catch (error) {
      const { code, syscall } = Object(error) as NodeJS.ErrnoException;
      if (syscall === undefined || code === undefined || context.signal?.aborted) throw error;
      throw unreadable(name, code, error as Error);
    }
  }

  close(): void {
    this.#requests.close();
  }

  static {
    keepsDeadline(FileHandler.prototype.open);
  }
}
