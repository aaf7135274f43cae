import type { AsyncResource } from 'node:async_hooks';
import { channel } from 'node:diagnostics_channel';

/**
 * Makes the publisher for the diagnostics channel `hawser:${name}`. The message is built only while
 * somebody listens, and is frozen: observers watch and cannot act. Code that calls share passes
 * the `context` of the call that the message is about.
 */
export function observable<Message extends object>(
  name: string,
): (message: () => Message, context?: AsyncResource) => void {
  const target = channel(`hawser:${name}`);
  const publish = (message: () => Message): void => target.publish(Object.freeze(message()));
  return (message, context) => {
    if (!target.hasSubscribers) return;
    if (context === undefined) publish(message);
    else context.runInAsyncScope(publish, undefined, message);
  };
}
