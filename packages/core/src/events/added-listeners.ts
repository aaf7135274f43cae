import type { OnEvent } from './call-event.js';

// A symbol, which interceptors copy with the other options, and which no other dispatcher looks at.
const KEY = Symbol.for('hawser.listeners');

/** A copy of a dispatcher's request options, whose call `listener` hears as well as its own `onEvent`. */
export function withListener<Options extends object>(options: Options, listener: OnEvent): Options {
  return { ...options, [KEY]: [...(addedListeners(options) ?? []), listener] };
}

/** The listeners that `withListener` has added, if any. */
export function addedListeners(options: object | undefined): readonly OnEvent[] | undefined {
  return (options as { [KEY]?: OnEvent[] } | undefined)?.[KEY];
}
