import type { CallEvent, EventFields, EventOf } from '@hawser/core';
import { fieldLines } from '../headers.js';

/** A response's head as it was received, with nothing redacted. */
export interface ResponseEvent {
  status: number;
  /** As Latin-1. */
  text: string;
}

/** What to do for each type of event. */
export type EventHandlers = { [Type in keyof EventFields]?: (event: EventOf<Type>) => void };

export function dispatch(handlers: EventHandlers, event: CallEvent): void {
  (handlers[event.type] as ((event: CallEvent) => void) | undefined)?.(event);
}

/** The lines of a request's head, without the empty one that ends it. */
export function requestLines({ method, target, version, headers }: EventFields['http:request']): string[] {
  return [`${method} ${target} HTTP/${version}`, ...fieldLines(headers)];
}
