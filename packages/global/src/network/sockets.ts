import type { Socket } from 'node:net';
import { DIAL_NOTE } from '@hawser/core/kit';
import type { Patches } from '../patches.js';
import { type ConnectOptions, connectUnder } from './connect.js';
import type { Policy } from './policy.js';

type Normalize = (args: unknown[]) => [ConnectOptions, (() => void) | null];

/** Every TCP connection of JavaScript's, with or without TLS, begins in this one method. */
export function patchSockets(policy: Policy, patches: Patches, beforeConnect: () => void): void {
  const net = process.getBuiltinModule('node:net');
  const normalize: Normalize = Reflect.get(net, '_normalizeArgs');
  patches.wrap(
    net.Socket.prototype,
    'connect',
    (connect) =>
      function (this: Socket & { _parent?: Socket }, ...args) {
        // net.connect passes its arguments as one list, read already.
        const [options, listener] = normalize(Array.isArray(args[0]) ? args[0] : args);
        if (options[DIAL_NOTE]?.exempt || policy.isOwnWork()) return connect.apply(this, args);
        beforeConnect();
        // Node refuses, or does nothing for, all of these but a Unix socket.
        if (options.path || options.port === undefined || this._parent?.connecting)
          return connect.apply(this, args);
        connectUnder(policy, this, options, (changed) => connect.call(this, changed));
        if (listener !== null) this.once('connect', listener);
        return this;
      },
  );
}
