import { type CallEvent, type Deadline, type EventFields, type EventOf, HawserError } from '@hawser/core';
import { hostPort } from '@hawser/core/kit';
import {
  type Auth,
  buildOpener,
  HTTPRedirectHandler,
  type OpenerDirector,
  Request,
  type Response,
} from '@hawser/opener';
import type { TlsInfo, TlsOptions } from '@hawser/tls';
import type { Failure } from '../failure.js';
import { type NetworkFlags, transportOptions } from '../network/flags.js';
import { toFailure } from '../transfer/report/exit-codes.js';
import { withoutCredentials } from '../transfer/urls.js';

// Enough of a page to tell a portal's, and to see that a body flows.
const MAX_BODY = 64 * 1024;
// A stream of events may never send that much.
const BODY_WAIT = 1000;

/** One request to make. */
export interface Plan {
  url: URL;
  flags: NetworkFlags;
  auth?: Auth;
  /** Changes to the TLS options that no flag can make. */
  tls?: TlsOptions;
  method?: 'GET' | 'HEAD';
}

/** The answer to the request, from the server or from whatever stood in for it. */
export interface Reply extends Pick<Response, 'status' | 'reason' | 'httpVersion' | 'headers'> {
  /** The start of the body, as Latin-1. */
  body: string;
}

/** One request, with no redirect followed, and all that it did. */
export class Probe {
  readonly events: CallEvent[] = [];
  reply: Reply | undefined;
  /** In the words of the command line, with curl's exit code. */
  failure: Failure | undefined;

  /** Whatever goes wrong, even in a flag, is the probe's `failure`. */
  static async run({ url, flags, auth, tls, method }: Plan, deadline: Deadline): Promise<Probe> {
    const probe = new Probe();
    const redirects = new HTTPRedirectHandler();
    redirects.redirectTarget = async () => undefined;
    let opener: OpenerDirector | undefined;
    try {
      const network = transportOptions({ ...flags, silent: true }, { env: process.env });
      const options = { handlers: [redirects], throwHttpErrors: false, decompress: false };
      opener = buildOpener({ ...network, ...options, tls: { ...network.tls, ...tls } });
      const request = new Request(withoutCredentials(url), { method });
      request.setCredentials(auth);
      await probe.#read(
        await opener.open(request, { deadline, onEvent: (event) => probe.events.push(event) }),
      );
    } catch (error) {
      probe.failure = toFailure(error, url, flags);
    } finally {
      await opener?.close();
    }
    return probe;
  }

  get error(): HawserError | undefined {
    const cause = this.failure?.cause;
    return cause instanceof HawserError ? cause : undefined;
  }

  /** The proxy at fault, without its credentials, if the failure is one's. */
  get failedProxy(): string | undefined {
    return (this.error as { proxy?: string } | undefined)?.proxy;
  }

  get route(): EventOf<'route'> | undefined {
    return this.all('route')[0];
  }

  /** The proxies that the request went through. Of a PAC script's alternatives, that is the last one tried. */
  get proxies(): readonly string[] {
    const { proxies = [], anyOf } = this.route ?? {};
    const last = this.all('connect:attempt').at(-1);
    if (anyOf === undefined || last === undefined) return proxies;
    const taken = anyOf.find(([first]) => first?.endsWith(`//${hostPort(last.host, last.port)}`));
    return taken ?? anyOf.find((chain) => chain.length === 0) ?? proxies;
  }

  get isProxied(): boolean {
    return this.proxies.length > 0;
  }

  /** Whether the peer took the request, and then hung up or answered in another protocol. */
  get hadNoHttpReply(): boolean {
    const { code = '', phase } = this.error ?? {};
    return phase === 'headers' && (code === 'ECONNRESET' || code === 'HPE_INVALID_CONSTANT');
  }

  /** The last handshake: the server's, or that of the https proxy at which the request stopped. */
  get handshake(): { peer: string; tls: TlsInfo } | undefined {
    const last = this.all('tls').at(-1);
    return last && { peer: last.peer, tls: last.tls as TlsInfo };
  }

  all<Type extends keyof EventFields>(type: Type): EventOf<Type>[] {
    return this.events.filter((event) => event.type === type) as unknown as EventOf<Type>[];
  }

  async #read(response: Response): Promise<void> {
    const { status, reason, httpVersion, headers } = response;
    const reply = { status, reason, httpVersion, headers, body: '' };
    this.reply = reply;
    let hasWaited = false;
    const timer = setTimeout(() => {
      hasWaited = true;
      response.close();
    }, BODY_WAIT);
    try {
      for await (const chunk of response) {
        reply.body += Buffer.from(chunk).toString('latin1');
        if (reply.body.length >= MAX_BODY) break;
      }
    } catch (error) {
      if (!hasWaited) throw error;
    } finally {
      clearTimeout(timer);
      response.close();
    }
  }
}
