import { AsyncResource } from 'node:async_hooks';
import type { Socket } from 'node:net';

/**
 * The current async context, with every AsyncLocalStorage store in it. Work that is shared among calls
 * keeps one for each call, and runs that call's callbacks through its `runInAsyncScope`.
 */
export function captureContext(): AsyncResource {
  return new AsyncResource('Hawser');
}

// Node has no way to make an empty context. The one in which this module loads belongs to no call of ours.
const NO_CALL = captureContext();

/** Runs `make` outside every call's context, so that a timer or session that it makes keeps no store alive. */
export function detached<T>(make: () => T): T {
  return NO_CALL.runInAsyncScope(make);
}

/** Node's undocumented handle of a socket. That of a TLS socket has the one beneath as its parent. */
interface Handle {
  asyncReset?(resource: object): void;
  _parent?: Handle;
}

/**
 * Takes a socket that will outlive its call out of the context in which it was dialled, as node:http's
 * agent does. Where the runtime lacks `asyncReset`, the socket's events go on running in that context.
 */
export function detachSocket(socket: Socket): void {
  detached(() => {
    for (let at = (socket as { _handle?: Handle })._handle; at; at = at._parent) at.asyncReset?.(at);
  });
}
