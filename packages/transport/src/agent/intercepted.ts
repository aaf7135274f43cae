import { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { Deadline } from '@hawser/core';
import { hostPort, nodeTls, watch } from '@hawser/core/kit';
import { connectThrough } from '../socket.js';
import { type ConnectionPlan, UNSTATED_PORT } from './connection-plan.js';

const TLS_METHODS = [
  'getProtocol',
  'getSession',
  'isSessionReused',
  'getCipher',
  'getPeerCertificate',
] as const;

/**
 * A socket for one request, given at once and connected later. nock and msw put an agent of their own in the
 * place of a request's, and ask that one for a socket if no mock answers.
 */
export function socketFor(plan: ConnectionPlan, secure: boolean, totalTimeout: number | undefined): Socket {
  const socket = new Socket();
  const deadline = totalTimeout === undefined ? undefined : Deadline.after(totalTimeout);
  if (secure) {
    const { prototype } = nodeTls().TLSSocket;
    const methods = TLS_METHODS.map((name) => [name, prototype[name].bind(socket)]);
    Object.assign(socket, { encrypted: true, authorized: false }, Object.fromEntries(methods));
    socket.once('ready', () => socket.emit('secureConnect'));
  }
  socket.once('connect', () => {
    const watching = watch(
      { deadline },
      {
        get phase() {
          return socket.bytesRead > before ? 'body' : 'headers';
        },
        subject: hostPort(plan.target.host, plan.target.port),
        fail: (reason) => socket.destroy(reason as Error),
      },
    );
    // A proxy's reply counts as read too.
    const before = socket.bytesRead;
    watching.keepAlive(false);
    socket.once('close', () => watching.stop());
  });
  connectThrough(socket, plan.target.host, async (limits) => {
    await plan.choose({ ...limits, deadline });
    const connection = await plan.dial({ ...limits, deadline });
    const { authorized, authorizationError } = connection as TLSSocket;
    if (secure) Object.assign(socket, { authorized, authorizationError });
    return connection;
  });
  return socket;
}

/**
 * nock and msw would write `UNSTATED_PORT` into a URL that has no port, and so must be shown no `defaultPort`.
 * They read it just after `options.port`, whereas Node reads it just after `protocol`.
 */
export function hidePortFromMocks(agent: { options: object }): void {
  const stated: Record<string, unknown> = { defaultPort: UNSTATED_PORT };
  let isMockAsking = false;
  const define = (owner: object, name: string, onRead: () => unknown) =>
    Object.defineProperty(owner, name, {
      configurable: true,
      get: onRead,
      set: (value) => {
        stated[name] = value;
      },
    });
  define(agent.options, 'port', () => {
    isMockAsking = true;
    return stated.port;
  });
  define(agent, 'protocol', () => {
    isMockAsking = false;
    return stated.protocol;
  });
  define(agent, 'defaultPort', () =>
    isMockAsking && stated.defaultPort === UNSTATED_PORT ? undefined : stated.defaultPort,
  );
}
