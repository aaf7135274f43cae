import { HawserError, type OnEvent } from '@hawser/core';
import { checkOnEvent, copyUrl } from '@hawser/core/kit';
import { isRedirect, type PoolStats } from '@hawser/http';
import { buildOpener, type OpenerOptions } from '../build.js';
import { beginFetch, openFetch } from '../call/director.js';
import type { EndReporter } from '../call/end-reporter.js';
import { checkSchemes, type OpenOptions } from '../call/settings.js';
import type { Response as Opened } from '../messages/response.js';
import { describeUrl } from '../messages/url.js';
import { type FetchResponse, toFetchResponse } from './incoming.js';
import { checkIntegrity } from './integrity.js';
import { dataOf, type FetchInput, requestOf, signalOf, toOpenerRequest } from './outgoing.js';

/** An opener's options. As in fetch, there is no `timeout` by default, and `maxRedirects` is 20. */
export type FetchOptions = Omit<OpenerOptions, 'throwHttpErrors'>;

/** A WHATWG `fetch` that owns its connections. */
export interface Fetch {
  (input: FetchInput, init?: globalThis.RequestInit & { onEvent?: OnEvent }): Promise<FetchResponse>;
  /** How many connections are busy and idle, and how many requests are queued, by origin. */
  stats(): PoolStats;
  /** Closes its connections, resolvers and handlers. Calls under way, and later ones, fail. */
  close(): Promise<void>;
}

// Fetch Standard §4.4
const MAX_REDIRECTS = 20;
const SCHEMES = ['http', 'https', 'data', 'blob'];

// Taken now, because a program may put our fetch in its place.
const platformFetch = globalThis.fetch;

function openerOptions(options: FetchOptions): OpenerOptions {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError('The options of createFetch must be an object.');
  }
  if ((options as OpenerOptions).throwHttpErrors) {
    throw new TypeError('fetch never throws for a status. Leave out throwHttpErrors, and check response.ok.');
  }
  const { timeout = Number.POSITIVE_INFINITY, maxRedirects = MAX_REDIRECTS, schemes = SCHEMES } = options;
  if (checkSchemes(schemes).includes('file')) {
    throw new TypeError('fetch never opens file: URLs. Leave it out of schemes, or use urlopen.');
  }
  const decompress = (options.decompress ?? true) === true ? 'known' : options.decompress;
  return { ...options, decompress, timeout, maxRedirects, schemes, throwHttpErrors: false };
}

function refuseRedirect(opened: Opened): never {
  const message = `${describeUrl(copyUrl(opened.url))} redirects (${opened.status}), and redirect is "error".`;
  throw new HawserError(message, { code: 'ERR_UNEXPECTED_REDIRECT', phase: 'headers' });
}

/**
 * A WHATWG `fetch` over an opener with these options. Throws a `TypeError` for a bad option.
 *
 * @example
 * const fetch = createFetch({ dns: { servers: ['192.0.2.53'] }, timeout: 5000 });
 * const response = await fetch('https://example.com/');
 * await fetch.close();
 */
export function createFetch(options: FetchOptions = {}): Fetch {
  const settings = openerOptions(options);
  const opener = buildOpener(settings);
  const opensBlobs = checkSchemes(settings.schemes).includes('blob');

  const fetch: (...given: Parameters<Fetch>) => Promise<FetchResponse> = (input, init) => {
    const reporter = beginFetch(opener, input, init as OpenOptions);
    if (reporter === undefined) return send(input, init, undefined);
    return send(input, init, reporter).catch((error: unknown) => {
      reporter.fail(error instanceof TypeError && error.message === 'fetch failed' ? error.cause : error);
      throw error;
    });
  };

  async function send(
    input: FetchInput,
    init: Parameters<Fetch>[1],
    reporter: EndReporter | undefined,
  ): Promise<FetchResponse> {
    checkOnEvent(init?.onEvent);
    const request = requestOf(input, init);
    const signal = signalOf(input, init);
    // Only the platform knows its blob: URLs.
    if (opensBlobs && request.url.startsWith('blob:')) {
      const blob = await platformFetch(request as Request, { signal });
      reporter?.trace.answered(blob.status);
      reporter?.trace.end();
      return blob as FetchResponse;
    }
    if (reporter !== undefined) reporter.signal = signal;
    let opened: Opened | undefined;
    try {
      signal?.throwIfAborted();
      const { method, redirect, integrity } = request;
      const data = await dataOf(request, init?.body, signal);
      const call: OpenOptions = { signal };
      if (redirect !== 'follow') call.maxRedirects = 0;
      // Fetch Standard §2.2.5
      if (request.credentials === 'omit') call.anonymous = true;
      opened = await openFetch(opener, toOpenerRequest(request, init, data), call, reporter);
      if (redirect === 'error' && isRedirect(opened.status)) refuseRedirect(opened);
      const bytes = integrity === '' ? undefined : await opened.bytes();
      if (bytes !== undefined) checkIntegrity(bytes, integrity);
      const response = toFetchResponse(opened, method, signal, bytes);
      reporter?.follow(opened);
      return response;
    } catch (cause) {
      opened?.close();
      if (!signal?.aborted) throw new TypeError('fetch failed', { cause });
      if (request instanceof globalThis.Request && request.body?.locked === false)
        request.body.cancel(signal.reason).catch(() => {});
      throw signal.reason;
    }
  }

  return Object.assign(fetch, { stats: () => opener.stats(), close: () => opener.close() });
}
