import { type Channel, channel } from 'node:diagnostics_channel';
import type { CallEvent } from './call-event.js';

const everything = channel('hawser:event');

/** The types that have a channel of their own, on which they are also published outside any call. */
const OWN = new Map<string, Channel>(
  [
    'dns:query',
    'connect:attempt',
    'connect:connected',
    'connect:failed',
    'proxy:tunnel',
    'tls',
    'http:request',
    'http:response',
  ].map((type) => [type, channel(`hawser:${type}`)]),
);
const ALL = [everything, ...OWN.values()];

export function hasSubscribers(): boolean {
  for (let at = 0; at < ALL.length; at++) if ((ALL[at] as Channel).hasSubscribers) return true;
  return false;
}

export function publishEvent(event: CallEvent): void {
  if (everything.hasSubscribers) everything.publish(event);
}

/** `call` has the fields that a message gains inside a call. */
export function publishOnOwnChannel(type: string, fields: object, call?: object): void {
  const own = OWN.get(type);
  if (!own?.hasSubscribers) return;
  // On its own channel, a message's `type` is that of the DNS record.
  const { recordType, ...rest } = fields as { recordType?: string };
  own.publish(Object.freeze({ ...rest, ...(recordType && { type: recordType }), ...call }));
}
