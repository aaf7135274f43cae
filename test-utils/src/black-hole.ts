import { once } from 'node:events';
import net from 'node:net';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { cannotRun } from './cannot-run.js';
import { closeLater } from './cleanup.js';
import type { ListenOptions } from './servers.js';

// The thread blocks right after listen(), so it never accepts.
const FROZEN_LISTENER = `
const threads = require('node:worker_threads');
const { address, thaw } = threads.workerData;
const listener = require('node:net').createServer().listen({ ...address, backlog: 1 }, () => {
  threads.parentPort.postMessage(listener.address().port);
  Atomics.wait(thaw, 0, 0);
  listener.close();
});`;

/** A loopback address at which connect() neither succeeds nor fails: Linux drops SYNs to a full queue. */
export async function blackHole(options: ListenOptions = {}): Promise<{ host: string; port: number }> {
  const host = options.host ?? '127.0.0.1';
  const thaw = new Int32Array(new SharedArrayBuffer(4));
  const workerData = { address: { host, port: options.port ?? 0 }, thaw };
  const worker = new Worker(FROZEN_LISTENER, { eval: true, execArgv: [], workerData });
  const [port] = (await once(worker, 'message')) as [number];
  const queued: net.Socket[] = [];
  closeLater(() => {
    for (const socket of queued) socket.destroy();
    Atomics.store(thaw, 0, 1);
    Atomics.notify(thaw, 0);
    return once(worker, 'exit');
  });
  // On Windows, Node accepts 32 connections ahead of the queue.
  for (let attempt = 0; attempt < 48; attempt++) {
    const socket = net.connect(port, host).on('error', () => {});
    queued.push(socket.unref());
    await setTimeout(25);
    await setImmediate();
    if (socket.connecting) {
      socket.destroy();
      return { host, port };
    }
  }
  return cannotRun('This system answers connections beyond the backlog, so it cannot make a black hole.');
}
