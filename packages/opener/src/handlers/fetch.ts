import { toHawserError, within } from '@hawser/core/kit';
import type { Context, Handler, Reply } from '../call/handler.js';
import type { Request } from '../messages/request.js';
import { ActiveRequests } from '../schemes/active-requests.js';

// fetch frames the body itself, and refuses these.
const FRAMING = ['content-length', 'expect', 'keep-alive', 'transfer-encoding'];

/** The signals of its own calls to fetch, by which it knows one that comes back to it. */
const ownSignals = new WeakSet<AbortSignal>();

function initOf(request: Request, signal: AbortSignal): RequestInit {
  const { body, method } = request;
  const headers = request.allHeaders();
  for (const name of FRAMING) headers.delete(name);
  if (body !== undefined && !headers.has('content-type')) headers.set('Content-Type', body.type);
  body?.claim();
  const sent = body?.source instanceof Uint8Array ? body.source : body?.chunks();
  return { method, headers: [...headers], body: sent, duplex: 'half', redirect: 'manual', signal };
}

/**
 * For tests: sends each request through the global `fetch`, where nock and msw can answer it. The other
 * handlers and the deadline still apply. `dns`, `proxy`, `tls` and `allow` do not, since fetch makes the
 * connection.
 *
 * @example
 * installOpener(buildOpener({ handlers: [FetchHandler] }));
 */
export class FetchHandler implements Handler {
  readonly schemes: readonly string[] = ['http', 'https'];
  readonly #requests = new ActiveRequests();

  open(request: Request, context: Context): Promise<Reply> | undefined {
    // The global fetch may be one that `createFetch` made with this handler.
    if (context.signal !== undefined && ownSignals.has(context.signal)) return undefined;
    const { host } = request.parsedUrl;
    return this.#requests.run(context, host, async (scope) => {
      const signal = scope.limits.signal as AbortSignal;
      ownSignals.add(signal);
      const init = initOf(request, signal);
      const answer = await within(scope.limits, 'headers', host, async () => {
        try {
          return await globalThis.fetch(request.url, init);
        } catch (error) {
          throw toHawserError((error as Error)?.cause ?? error, 'connect', `Could not fetch from ${host}`);
        }
      });
      const { status, statusText: reason, headers, body } = answer;
      return { status, reason, headers, body: body && scope.stream(body) };
    });
  }

  close(): void {
    this.#requests.close();
  }
}
