import { channel } from 'node:diagnostics_channel';

/**
 * Makes the publisher for the diagnostics channel `hawser:${name}`. The message is built only while
 * somebody listens, and is frozen: observers watch and cannot act.
 */
export function observable<Message extends object>(name: string): (message: () => Message) => void {
  const target = channel(`hawser:${name}`);
  return (message) => {
    if (target.hasSubscribers) target.publish(Object.freeze(message()));
  };
}
