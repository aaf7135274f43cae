import type { Socket } from 'node:net';
import type { Phase } from '@hawser/core';
import type { Policy } from '../network/policy.js';

/** The step that a socket is at, or `undefined` once it can carry a request. */
export function connectingPhase(policy: Policy, socket: Socket): Phase | undefined {
  if (socket.connecting) return policy.connections.get(socket)?.phase ?? 'connect';
  return 'encrypted' in socket && Reflect.get(socket, 'secureConnecting') ? 'tls' : undefined;
}
