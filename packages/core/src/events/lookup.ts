import { isIP } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Address, Resolver } from '../seams.js';
import { summarize } from './redact.js';
import { currentCall, type Trace } from './trace.js';

/** The limits and the family of one look-up. */
export type LookupOptions = NonNullable<Parameters<Resolver['lookup']>[1]>;

/** `resolver.lookup`, with its events. They are emitted here, so that a resolver of the caller's has them too. */
export function reportedLookup(resolver: Resolver, host: string, options: LookupOptions): Promise<Address[]> {
  const trace = currentCall();
  return trace === undefined ? resolver.lookup(host, options) : report(trace.view(), resolver, host, options);
}

async function report(
  trace: Trace,
  resolver: Resolver,
  host: string,
  options: LookupOptions,
): Promise<Address[]> {
  const question = { host, ...(options.family && { family: options.family }) };
  const note: Trace['answeredBy'] = {};
  trace.answeredBy = note;
  trace.emit('dns:start', question);
  const startedAt = performance.now();
  const outcome = () => ({
    ...question,
    ...(note.server && { server: note.server }),
    duration: performance.now() - startedAt,
  });
  try {
    const answer = await trace.run(() => resolver.lookup(host, options));
    const addresses = (Array.isArray(answer) ? answer : []).flatMap((entry): Address[] => {
      const family = isIP(entry?.address) as 0 | 4 | 6;
      if (family === 0) return [];
      return [{ address: entry.address, family, ...(entry.ttl !== undefined && { ttl: entry.ttl }) }];
    });
    trace.emit('dns:answer', { ...outcome(), addresses, source: note.source ?? 'custom' });
    return answer;
  } catch (error) {
    // A look-up that is given up, as when the other family has connected, has not failed.
    if (!options.signal?.aborted)
      trace.emit('dns:failed', { ...outcome(), source: note.source, error: summarize(error) });
    throw error;
  }
}
