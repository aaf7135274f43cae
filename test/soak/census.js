// What this process holds. Node's own list leaves out the sockets and timers that are unref'd.
import { createHook } from 'node:async_hooks';
import { existsSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const sockets = new Set();
const timers = new Set();

createHook({
  init(_id, type, _trigger, resource) {
    if (type === 'Timeout') timers.add(resource);
    else if (type === 'TCPWRAP' || type === 'UDPWRAP') sockets.add(resource);
  },
}).enable();

function forgetClosed() {
  for (const handle of sockets) if (!(handle.fd >= 0)) sockets.delete(handle);
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
}

setInterval(forgetClosed, 1000).unref();

/** `holding` is how many of the sockets and timers keep the process alive. */
export async function census() {
  // Closing takes a few turns of the event loop, and so does collecting what closed.
  for (let turn = 0; turn < 4; turn++) {
    await sleep(50);
    forgetClosed();
    globalThis.gc();
  }
  return {
    sockets: sockets.size,
    timers: timers.size,
    holding: [...sockets, ...timers].filter((each) => each.hasRef()).length,
    descriptors: existsSync('/dev/fd') ? readdirSync('/dev/fd').length : 0,
  };
}
