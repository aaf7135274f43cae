import { Deadline, HawserError } from '@hawser/core';
import {
  buildOpener,
  type Handler,
  HTTPCookieProcessor,
  HTTPErrorProcessor,
  HTTPRedirectHandler,
  OpenerDirector,
  Request,
  type Response,
} from '@hawser/opener';
import { CertificateError, type TlsInfo, type TlsOptions } from '@hawser/tls';
import type { Settings } from '../settings.js';
import { withoutCredentials } from '../urls.js';
import type { Platforms } from './platforms.js';
import { leftOut, openCompleting } from './transvalid.js';

const MAX_PAGE = 16 * 1024 * 1024;
// The most that the opener follows.
const MAX_REDIRECTS = 1000;
const SECRET_FIELD = /^(?:(?:proxy-)?authorization|(?:set-)?cookie)$/i;

/** A URL to ask for, and the platform whose CAs are trusted for it. */
export interface Hop {
  url: string;
  platform: string | undefined;
}

/** Turns the target of a redirect into the next hop. */
type RewriteRedirect = (location: string, from: Hop) => Hop | Promise<Hop>;

export interface FetchResult {
  /** Every URL that was asked for. After a cycle, the last is the one that was not. */
  path: string[];
  outcome:
    | { type: 'page'; status: number; body: Uint8Array }
    | { type: 'cycle' }
    | { type: 'error'; error: HawserError };
  /** By host, for the servers that left out an intermediate: which one. */
  transvalid: Map<string, string>;
}

function tracer(onLog: Settings['onLog']): Handler {
  return {
    order: 0,
    async open(request, _context, next) {
      onLog('trace', `> ${request.method} ${withoutCredentials(request.url)}`);
      const response = await next();
      const { status, reason, headers, remote, tls } = response;
      onLog(
        'trace',
        `< ${status} ${reason} (${[remote?.address, tls?.protocol].filter(Boolean).join(', ')})`,
      );
      for (const [name, value] of headers)
        onLog('trace', `< ${name}: ${SECRET_FIELD.test(name) ? '…' : value}`);
      return response;
    },
  };
}

/** An opener that makes single requests, and keeps their cookies. It throws if the options are bad. */
export function singleRequestOpener({ network, connectTimeout, userAgent, onLog }: Settings): OpenerDirector {
  return buildOpener({
    headers:
      userAgent === undefined ? undefined : { 'User-Agent': Buffer.from(userAgent).toString('latin1') },
    maxBytes: MAX_PAGE,
    ...network,
    connectTimeout: network.connectTimeout ?? connectTimeout,
    maxRedirects: 0,
    schemes: ['http', 'https'],
    throwHttpErrors: false,
    handlers: [new HTTPCookieProcessor(), tracer(onLog)],
  });
}

/**
 * The opener's redirects, with each target rewritten. Every hop is a call of its own, because it has its own
 * CAs and deadline: the clock stops for the rules, which may be waiting for another ruleset's runaway pattern.
 */
class RewritingRedirectHandler extends HTTPRedirectHandler {
  readonly path: string[];
  readonly transvalid = new Map<string, string>();
  /** Stays true after the rules have thrown, which is no fault of the site's. */
  isRewriting = false;
  readonly #settings: Settings;
  readonly #platforms: Platforms;
  readonly #rewrite: RewriteRedirect;
  readonly #opener: OpenerDirector;
  #hop: Hop;
  #deadline: Deadline;

  constructor(first: Hop, rewrite: RewriteRedirect, settings: Settings, platforms: Platforms) {
    super();
    this.path = [first.url];
    this.#hop = first;
    this.#rewrite = rewrite;
    this.#settings = settings;
    this.#platforms = platforms;
    this.#opener = singleRequestOpener(settings);
    this.#deadline = Deadline.after(settings.timeout);
  }

  get hasTooMany(): boolean {
    return this.path.length > Math.min(this.#settings.maxRedirects, MAX_REDIRECTS) + 1;
  }

  async open(): Promise<Response> {
    const { url, platform } = this.#hop;
    const limits = { deadline: this.#deadline, signal: this.#settings.signal };
    const open = (tls: TlsOptions) => this.#opener.open(url, { ...limits, tls });
    try {
      const response = await openCompleting(open, this.#platforms.tlsOptions(platform), this.#platforms);
      this.#noteChain(response.tls);
      return response;
    } catch (error) {
      if (error instanceof CertificateError) this.#noteChain(error.tls);
      throw error;
    }
  }

  override async redirectRequest(
    _request: Request,
    response: Response,
    location: string,
  ): Promise<Request | undefined> {
    const left = this.#deadline.remaining();
    response.close();
    this.isRewriting = true;
    this.#hop = await this.#rewrite(location, this.#hop);
    this.isRewriting = false;
    this.#deadline = Deadline.after(left);
    this.path.push(this.#hop.url);
    return this.hasTooMany ? undefined : new Request(this.#hop.url);
  }

  close(): Promise<void> {
    return this.#opener.close();
  }

  #noteChain(info: TlsInfo | undefined): void {
    if (info?.valid) this.#platforms.remember(info.chain);
    const message = info && leftOut(info);
    if (message) this.transvalid.set(new URL(this.#hop.url).host, message);
  }
}

/** Fetches a page through its redirects. It starts with no cookies and no connections, and leaves none. */
export async function fetchPage(
  first: Hop,
  rewrite: RewriteRedirect,
  settings: Settings,
  platforms: Platforms,
): Promise<FetchResult> {
  const redirects = new RewritingRedirectHandler(first, rewrite, settings, platforms);
  const opener = new OpenerDirector({ timeout: Number.POSITIVE_INFINITY, maxRedirects: MAX_REDIRECTS });
  opener.addHandler(redirects);
  opener.addHandler(new HTTPErrorProcessor());
  const { path, transvalid } = redirects;
  try {
    const response = await opener.open(first.url, { signal: settings.signal });
    if (redirects.hasTooMany) return { path, transvalid, outcome: { type: 'cycle' } };
    return {
      path,
      transvalid,
      outcome: { type: 'page', status: response.status, body: await response.bytes() },
    };
  } catch (thrown) {
    settings.signal?.throwIfAborted();
    if (redirects.isRewriting || !(thrown instanceof HawserError || thrown instanceof TypeError))
      throw thrown;
    // The options are known to be good, so a TypeError is about the URL, and that may come from a server.
    const details = { code: 'ERR_INVALID_URL', cause: thrown };
    const error = thrown instanceof HawserError ? thrown : new HawserError(thrown.message, details);
    return { path, transvalid, outcome: { type: 'error', error } };
  } finally {
    await opener.close();
  }
}
