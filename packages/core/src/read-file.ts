import type { Socket } from 'node:net';
import { nodeFs } from './builtins.js';
import { HawserError, toHawserError } from './errors.js';
import type { Limits } from './limits.js';
import { within } from './operation.js';
import { Scope } from './scope.js';
import { printable } from './text.js';
import { systemPath } from './windows-paths.js';

const MAX_FILE = 64 * 1024 * 1024;

/** Checks a caller's path or `file:` URL. `remedy` is the message of the `TypeError` for anything else. */
export function pathOf(file: unknown, remedy: string): string {
  if (file instanceof URL) return process.getBuiltinModule('node:url').fileURLToPath(file);
  if (typeof file === 'string' && file !== '' && !file.includes('\0')) return systemPath(file);
  throw new TypeError(remedy);
}

/** Flags for reading. An open() or read() that blocks could not be cancelled, and would keep the process alive. */
export function withoutBlocking(): number {
  const { O_RDONLY, O_NONBLOCK = 0, O_NOCTTY = 0 } = nodeFs().constants;
  return O_RDONLY | O_NONBLOCK | O_NOCTTY;
}

/** Opens a FIFO as a socket, so that the event loop polls it, and also waits for its first writer. */
export async function openPipe(path: string | Buffer): Promise<Socket> {
  const [fs, net] = [nodeFs(), process.getBuiltinModule('node:net')];
  const fd = await process.getBuiltinModule('node:util').promisify(fs.open)(path, withoutBlocking());
  try {
    return new net.Socket({ fd, readable: true, writable: false }).on('error', () => {});
  } catch (error) {
    fs.close(fd, () => {});
    throw error;
  }
}

/**
 * Reads a file or a pipe of up to 64 MiB. `what` names its kind in a message. An error keeps the system's
 * code, such as ENOENT, and holds none of the contents.
 */
export function readWholeFile(path: string, what: string, limits: Limits): Promise<Buffer> {
  const [subject, scope] = [printable(path), new Scope()];
  const read = async (): Promise<Buffer> => {
    const stats = await nodeFs().promises.stat(path);
    if (stats.isDirectory()) throw Object.assign(new Error('it is a folder'), { code: 'EISDIR' });
    const stream = stats.isFIFO() ? await openPipe(path) : nodeFs().createReadStream(path);
    scope.onEnd(() => stream.destroy());
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > MAX_FILE) {
        const message = `${subject} is over 64 MiB, too large for a ${what}. Check the path.`;
        throw new HawserError(message, { code: 'EFBIG' });
      }
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  };
  const explain = (error: unknown): never => {
    throw toHawserError(error, undefined, `Could not read the ${what} ${subject}`);
  };
  return within(limits, 'body', subject, () => read().catch(explain)).finally(() => scope.end());
}
