import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { HawserError } from './errors.js';

// Node cannot be told that a socket's connection was made elsewhere. This does what it does itself when it goes on
// to a host's next address: see docs/node-internals.md.

interface Handle {
  isStreamBase?: boolean;
  reading: boolean;
  _parentWrap?: Socket;
  onerror?(error: Error): void;
  readStop(): void;
  hasRef?(): boolean;
  setKeepAlive?(enable: boolean, seconds: unknown): void;
  enableSessionCallbacks(): void;
  enableKeylogCallback(): void;
}

interface Inside {
  [member: symbol]: unknown;
  connecting: boolean;
  ssl?: Handle | null;
  _handle: Handle | null;
  _peername: unknown;
  _readableState: { ended: boolean };
  _undestroy?(): void;
}

const inside = (socket: Socket): Inside => socket as unknown as Inside;

function symbolOf(owner: object, description: string): symbol {
  return Object.getOwnPropertySymbols(owner).find((each) => each.description === description) ?? Symbol();
}

function cannotAdopt(reason: string): HawserError {
  return new HawserError(`A connection cannot be handed to its socket: ${reason}.`, {
    code: 'ERR_NOT_SUPPORTED',
    phase: 'connect',
  });
}

function setHandle(socket: Socket, handle: Handle): void {
  const own = inside(socket);
  const replace = own[symbolOf(process.getBuiltinModule('node:net').Socket.prototype, 'kReinitializeHandle')];
  if (typeof replace !== 'function') throw cannotAdopt('this runtime has no way to. Use Node');
  const held = own._handle?.hasRef?.() ?? true;
  // nock and msw share the handle that is about to close, and would fail if they tried to read from it.
  if (own._handle) own._handle.reading = true;
  // Node would forget that `end` has been called.
  own._undestroy = () => {};
  try {
    replace.call(socket, handle);
  } finally {
    delete own._undestroy;
  }
  own._peername = null;
  if (!held) socket.unref();
  if (own[symbolOf(socket, 'kSetKeepAlive')]) {
    own._handle?.setKeepAlive?.(true, own[symbolOf(socket, 'kSetKeepAliveInitialDelay')]);
  }
}

/** Puts a TLS socket that has not begun its handshake on top of `beneath`, which it then owns. */
function wrap(socket: Socket, beneath: Socket): void {
  setHandle(socket, inside(beneath)._handle as Handle);
  const handle = inside(socket)._handle as Handle;
  inside(socket).ssl = handle;
  handle._parentWrap = beneath;
  if (socket.listenerCount('session') > 0) handle.enableSessionCallbacks();
  if (socket.listenerCount('keylog') > 0) handle.enableKeylogCallback();
}

/**
 * The owner of a plain socket knows nothing of the TLS to an https proxy, and is ready only for the errors of TCP.
 * One comes even at an orderly end: when TLS inside TLS ends, Node sends no close_notify for the outer layer, and
 * OpenSSL 3 answers that with an alert.
 */
function reportAsReset(handle: Handle): void {
  const { onerror } = handle;
  if (onerror === undefined) return;
  handle.onerror = (cause: Error & { reason?: string }) => {
    const message = `The TLS connection that carries this socket broke: ${cause.reason ?? cause.message}.`;
    onerror.call(handle, new HawserError(message, { code: 'ECONNRESET', phase: 'proxy', cause }));
  };
}

function takeHandle(socket: Socket, connection: Socket): void {
  const handle = inside(connection)._handle as Handle;
  const surplus: Buffer | null =
    connection.readableLength > 0 ? connection.read(connection.readableLength) : null;
  const { ended } = inside(connection)._readableState;
  handle.readStop();
  // With this set, the new owner does not read past the end.
  handle.reading = ended;
  inside(connection)._handle = null;
  setHandle(socket, handle);
  reportAsReset(handle);
  if (surplus !== null) socket.push(surplus);
  if (ended) socket.push(null);
}

/**
 * Makes `connection`, which a `Dial` gave, that of a `net.Socket` or `tls.TLSSocket` which a program already holds,
 * and emits `connect` if that was `connecting`. A connection that it had is closed. `above` is a TLS socket that was
 * put on top of it while it waited. If this throws, `connection` is still the caller's to close.
 */
export function adoptConnection(socket: Socket, connection: Socket, above?: TLSSocket): void {
  if (connection.destroyed) {
    throw (
      connection.errored ??
      new HawserError('The connection closed at once.', { code: 'ECONNRESET', phase: 'connect' })
    );
  }
  if (!inside(connection)._handle?.isStreamBase) throw cannotAdopt('the dialer must give a real net.Socket');
  const { connecting } = socket;
  if ('encrypted' in socket) wrap(socket, connection);
  else takeHandle(socket, connection);
  socket.once('close', () => connection.destroy());
  if (above !== undefined) wrap(above, socket);
  if (!connecting) {
    socket._read(0);
    return;
  }
  inside(socket).connecting = false;
  if (socket.timeout) socket.setTimeout(socket.timeout);
  socket.emit('connect');
  socket.emit('ready');
  if (!socket.isPaused()) socket.read(0);
}
