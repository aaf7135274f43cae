import { Deadline, HawserError } from '@hawser/core';
import {
  buildOpener,
  type Handler,
  HTTPCookieProcessor,
  HTTPRedirectHandler,
  type OpenerDirector,
  type Request,
  type Response,
} from '@hawser/opener';
import { CertificateError, type TlsInfo, type TlsOptions } from '@hawser/tls';
import type { Platforms } from './platforms.js';
import type { Settings } from './settings.js';
import { leftOut, openCompleting } from './transvalid.js';
import { withoutCredentials } from './urls.js';

const MAX_PAGE = 16 * 1024 * 1024;
const SECRET_FIELD = /^(?:(?:proxy-)?authorization|(?:set-)?cookie)$/i;

export interface Hop {
  url: string;
  platform: string | undefined;
}

type Outcome =
  | { type: 'page'; status: number; body: Uint8Array }
  | { type: 'cycle' }
  | { type: 'error'; error: HawserError };

export interface Visit {
  /** Every URL that was asked for. After a cycle, the last is the one that was not. */
  path: string[];
  outcome: Outcome;
  /** By host, for the servers that left out an intermediate: which one. */
  transvalid: Map<string, string>;
}

/** Has the opener read and check a redirect, and then leaves it unfollowed: the next hop may need other CAs. */
class RedirectReader extends HTTPRedirectHandler {
  readonly locations = new WeakMap<Response, string>();

  override redirectRequest(_request: Request, response: Response, newUrl: string): undefined {
    this.locations.set(response, newUrl);
  }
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

/** Fetches pages. Each visit starts with no cookies and no connections, and leaves none. */
export class Browser {
  readonly #settings: Settings;
  readonly #platforms: Platforms;
  readonly #redirects = new RedirectReader();

  constructor(settings: Settings, platforms: Platforms) {
    this.#settings = settings;
    this.#platforms = platforms;
    // Bad options are refused now, and are not blamed on each site.
    void this.#newOpener().close();
  }

  /** `follow` turns the target of a redirect into the next hop. */
  async visit(first: Hop, follow: (location: string, from: Hop) => Hop | Promise<Hop>): Promise<Visit> {
    const { timeout, maxRedirects } = this.#settings;
    const opener = this.#newOpener();
    const trail = { path: [first.url], transvalid: new Map<string, string>() };
    try {
      for (let hop = first, left = timeout; trail.path.length <= maxRedirects + 1; trail.path.push(hop.url)) {
        const deadline = Deadline.after(left);
        const step = await this.#ask(opener, hop, deadline, trail.transvalid);
        if (typeof step !== 'string') return { ...trail, outcome: step };
        // The clock stops for the rules, since the wait may be for another ruleset's runaway pattern.
        left = deadline.remaining();
        hop = await follow(step, hop);
      }
      return { ...trail, outcome: { type: 'cycle' } };
    } finally {
      await opener.close();
    }
  }

  #newOpener(): OpenerDirector {
    const { network, connectTimeout, userAgent, onLog } = this.#settings;
    return buildOpener({
      headers:
        userAgent === undefined ? undefined : { 'User-Agent': Buffer.from(userAgent).toString('latin1') },
      maxBytes: MAX_PAGE,
      ...network,
      connectTimeout: network.connectTimeout ?? connectTimeout,
      maxRedirects: 1,
      schemes: ['http', 'https'],
      throwHttpErrors: false,
      handlers: [this.#redirects, new HTTPCookieProcessor(), tracer(onLog)],
    });
  }

  /** Resolves to the outcome, or to the URL that a redirect names. */
  async #ask(
    opener: OpenerDirector,
    hop: Hop,
    deadline: Deadline,
    transvalid: Visit['transvalid'],
  ): Promise<Outcome | string> {
    const call = { deadline, signal: this.#settings.signal };
    const tls = this.#platforms.tlsOptions(hop.platform);
    const notice = (info: TlsInfo | undefined): void => {
      if (info?.valid) this.#platforms.remember(info.chain);
      const message = info && leftOut(info);
      if (message) transvalid.set(new URL(hop.url).host, message);
    };
    try {
      const open = (trust: TlsOptions) => opener.open(hop.url, { ...call, tls: trust });
      const response = await openCompleting(open, tls, this.#platforms);
      notice(response.tls);
      const location = this.#redirects.locations.get(response);
      if (location === undefined)
        return { type: 'page', status: response.status, body: await response.bytes() };
      response.close();
      return location;
    } catch (error) {
      call.signal?.throwIfAborted();
      if (error instanceof CertificateError) notice(error.tls);
      if (error instanceof HawserError) return { type: 'error', error };
      // The options are known to be good, so it is the URL that was refused, and that may come from a server.
      if (!(error instanceof TypeError)) throw error;
      return {
        type: 'error',
        error: new HawserError(error.message, { code: 'ERR_INVALID_URL', cause: error }),
      };
    }
  }
}
