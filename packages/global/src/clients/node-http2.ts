import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import { Deadline, type Phase } from '@hawser/core';
import { watch } from '@hawser/core/kit';
import type { Policy } from '../network/policy.js';
import type { Patches } from '../patches.js';

const CANCEL = 8;

function time(stream: ClientHttp2Stream, timeout: number): void {
  let answered = false;
  const limit = watch(
    { deadline: Deadline.after(timeout) },
    {
      get phase(): Phase {
        if (stream.pending) return 'connect';
        if (answered) return 'body';
        return stream.writableFinished ? 'headers' : 'send';
      },
      subject: String(stream.sentHeaders[':authority'] ?? stream.sentHeaders.host),
      fail(error) {
        // The whole response has arrived, and only waits to be read.
        if (stream.closed) return;
        stream.close(CANCEL);
        stream.destroy(error as Error);
      },
    },
  );
  limit.keepAlive(false);
  stream.once('response', () => (answered = true)).once('close', () => limit.stop());
}

/** Node does not export the class, so it is taken from a session that never connects. */
function sessionPrototype(): object {
  const socket = Object.assign(new (process.getBuiltinModule('node:net').Socket)(), { connecting: true });
  const session = process
    .getBuiltinModule('node:http2')
    .connect('http://localhost', { createConnection: () => socket });
  session.on('error', () => {}).destroy();
  socket.destroy();
  return Object.getPrototypeOf(session);
}

/** A runtime with no list of its loaded modules counts as having loaded it. */
function mayHaveLoadedHttp2(): boolean {
  const loaded: string[] | undefined = Reflect.get(process, 'moduleLoadList');
  return loaded?.includes('NativeModule http2') ?? true;
}

/**
 * Times the requests of node:http2. That module is slow to load, so this waits until the program has loaded it: the
 * function that it returns looks again, and is called before each connection.
 */
export function http2Patcher(policy: Policy, patches: Patches): () => void {
  const { timeout } = policy.settings;
  let done = timeout === undefined;
  const patchIfLoaded = (): void => {
    if (done || !mayHaveLoadedHttp2()) return;
    done = true;
    patches.wrap(
      sessionPrototype(),
      'request',
      (request) =>
        function (this: ClientHttp2Session, ...args) {
          const stream: ClientHttp2Stream = request.apply(this, args);
          // A tunnel or a WebSocket has no last byte.
          if (stream.sentHeaders[':method'] !== 'CONNECT' && !policy.isOwnWork())
            time(stream, timeout as number);
          return stream;
        },
    );
  };
  patchIfLoaded();
  return patchIfLoaded;
}
