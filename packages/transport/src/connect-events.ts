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
