import { isIP, type Socket } from 'node:net';
import { milestones } from '@hawser/core/kit';

/** An event's name and its arguments. */
export type SocketEvent = [name: string, ...details: unknown[]];

/** What a socket of Node would have emitted before `connect`. Behind a proxy, the addresses are the proxy's. */
export function eventsBeforeConnect(connection: Socket, host: string): SocketEvent[] {
  const { remoteAddress: address, remotePort: port } = connection;
  if (address === undefined) return [];
  const events: SocketEvent[] = isIP(host) ? [] : [['lookup', null, address, isIP(address), host]];
  for (const failure of milestones(connection).failures ?? []) {
    const tried = [failure.address, port, failure.family];
    events.push(['connectionAttempt', ...tried], ['connectionAttemptFailed', ...tried, failure.error]);
  }
  events.push(['connectionAttempt', address, port, isIP(address)]);
  return events;
}

/**
 * A new socket from Node's own agent has `connect` and `secureConnect` still to come, and clients time
 * them or check certificates in them. Ours is past both, so the returned function calls each listener
 * that has been added since, once.
 */
export function connectReplayer(socket: Socket, host: string): () => void {
  const events = eventsBeforeConnect(socket, host);
  events.push(['connect'], ['ready']);
  if ('encrypted' in socket) events.push(['secure'], ['secureConnect']);
  const tellers = events.map(([event, ...details]) => {
    const told = new Set(socket.rawListeners(event));
    return (): void => {
      for (const listener of socket.rawListeners(event)) {
        if (told.has(listener) || socket.destroyed) continue;
        told.add(listener);
        listener.apply(socket, details);
      }
    };
  });
  return () => {
    for (const tell of tellers) tell();
    // For code that awaits one event before it listens for the next.
    for (const tell of tellers) setImmediate(tell);
  };
}
