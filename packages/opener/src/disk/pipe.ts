import type { Socket } from 'node:net';

/** An open() or read() that blocks could not be cancelled, and would keep the process from exiting. */
export function withoutBlocking(): number {
  const { O_RDONLY, O_NONBLOCK = 0, O_NOCTTY = 0 } = process.getBuiltinModule('node:fs').constants;
  return O_RDONLY | O_NONBLOCK | O_NOCTTY;
}

/** As a socket, a FIFO is polled by the event loop, which also waits for its first writer. */
export async function openPipe(path: string | Buffer): Promise<Socket> {
  const [fs, net] = [process.getBuiltinModule('node:fs'), process.getBuiltinModule('node:net')];
  const fd = await new Promise<number>((resolve, reject) =>
    fs.open(path, withoutBlocking(), (error, opened) => (error ? reject(error) : resolve(opened))),
  );
  try {
    return new net.Socket({ fd, readable: true, writable: false }).on('error', () => {});
  } catch (error) {
    fs.close(fd, () => {});
    throw error;
  }
}
