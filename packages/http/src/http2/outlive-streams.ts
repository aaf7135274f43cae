import type { Http2Session } from 'node:http2';
import { setImmediate } from 'node:timers';

/**
 * Node frees a stream one turn of the event loop after its session is destroyed. If the session is collected
 * in between, while the stream holds part of a head that broke off (as at an upper-case field name), an
 * assertion aborts the process. So this holds the session's native half until that turn is over.
 */
export function outliveStreams(session: Http2Session): void {
  const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === 'kHandle');
  const handle: unknown = key && Reflect.get(session, key);
  session.once('close', () => setImmediate(() => setImmediate(() => handle)));
}
