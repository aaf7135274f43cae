import type { CallEvent, EventFields, EventOf } from '@hawser/core';

/** A response's head as it was received, with nothing redacted. */
export interface ResponseEvent {
  status: number;
  /** As Latin-1. */
  text: string;
}

/** What to do for each type of event. */
export type Observer = { [Type in keyof EventFields]?: (event: EventOf<Type>) => void };

export function tell(observer: Observer, event: CallEvent): void {
  (observer[event.type] as ((event: CallEvent) => void) | undefined)?.(event);
}

export const fieldLines = (headers: readonly string[]): string[] =>
  headers.flatMap((name, at) => (at % 2 === 0 ? [`${name}: ${headers[at + 1]}`] : []));

/** The lines of a request's head, without the empty one that ends it. */
export function requestLines({ method, target, version, headers }: EventFields['http:request']): string[] {
  return [`${method} ${target} HTTP/${version}`, ...fieldLines(headers)];
}
