import { HawserError } from '@hawser/core';
import { SocketScope } from '@hawser/core/kit';
import type { Context } from '../call/handler.js';

function closed(subject: string): HawserError {
  return new HawserError(`The opener was closed while it read ${subject}.`, { code: 'ERR_CLOSED' });
}

/** A handler's requests whose bodies have not ended, so that closing an opener ends those of its calls. */
export class ActiveRequests {
  readonly #active = new Map<SocketScope, { context: Context; subject: string }>();

  /** `subject` is what messages call the peer or the file. */
  run<T>(context: Context, subject: string, work: (scope: SocketScope) => Promise<T>): Promise<T> {
    // An earlier handler may have held the call up until after `close`.
    if (context.closed) throw closed(subject);
    const scope = new SocketScope(context);
    this.#active.set(scope, { context, subject });
    scope.onEnd(() => this.#active.delete(scope));
    return scope.endAfter(work(scope));
  }

  /** Other openers may share the handler, and their requests go on. */
  close(): void {
    for (const [scope, { context, subject }] of this.#active) if (context.closed) scope.end(closed(subject));
  }
}
