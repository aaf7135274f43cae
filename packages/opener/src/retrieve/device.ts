import { type Limits, operation, printable } from '@hawser/core/kit';
import type { Destination } from './destination.js';
import { codeOf, files, onDisk } from './disk.js';
import type { Sink } from './partial-file.js';

const MAX_PAUSE = 64;

/** Writes straight to a device or a pipe, such as /dev/null, which a rename would destroy. */
export async function openDevice({ filename, path, existing }: Destination, limits: Limits): Promise<Sink> {
  // A blocking call could not be cancelled, so a pipe whose reader is not ready is asked again.
  const patiently = <T>(notReady: string | undefined, attempt: () => Promise<T>): Promise<T> =>
    onDisk(filename, async () => {
      for (let pause = 1; ; pause = Math.min(2 * pause, MAX_PAUSE)) {
        try {
          return await attempt();
        } catch (error) {
          if (notReady === undefined || codeOf(error) !== notReady) throw error;
        }
        await operation<void>(limits, 'body', `the server into ${printable(filename)}`, (resolve) => {
          const timer = setTimeout(resolve, pause);
          return () => clearTimeout(timer);
        });
      }
    });

  const { O_WRONLY, O_NONBLOCK, O_TRUNC } = files().constants;
  // Windows opens a device only as it is.
  const flags = process.platform === 'win32' ? O_WRONLY : O_WRONLY | O_NONBLOCK | O_TRUNC;
  const noReader = existing?.isFIFO() ? 'ENXIO' : undefined;
  const file = await patiently(noReader, () => files().open(path, flags));
  const sink = {
    size: 0,
    async write(chunk: Uint8Array): Promise<void> {
      for (let at = 0; at < chunk.length; ) {
        at += (await patiently('EAGAIN', () => file.write(chunk, at))).bytesWritten;
      }
      sink.size += chunk.length;
    },
    commit: () => onDisk(filename, () => file.close()),
    close: () => file.close().catch(() => {}),
  };
  return sink;
}
