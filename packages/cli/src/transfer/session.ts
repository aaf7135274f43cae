import {
  buildOpener,
  CacheFTPHandler,
  HTTPCookieProcessor,
  HTTPRedirectHandler,
  type MozillaCookieJar,
  type OpenerDirector,
  type OpenerOptions,
  type Request,
  type Response,
} from '@hawser/opener';
import type { TlsOptions } from '@hawser/tls';
import { transportOptions } from '../network-flags.js';
import { fileSink, type Sink, standardOutput } from '../sink.js';
import { loadCookies, saveCookies } from './cookies.js';
import type { Flags } from './flags.js';
import type { Plan } from './plan.js';

/** Either of --speed-limit and --speed-time turns the check on, with curl's default for the other. */
function speedLimits({ speedLimit, speedTime }: Flags): Pick<OpenerOptions, 'minRate' | 'idleTimeout'> {
  if ((speedLimit ?? speedTime) === undefined || speedLimit === 0 || speedTime === 0) return {};
  const per = speedTime ?? 30_000;
  return { minRate: { bytes: ((speedLimit ?? 1) * per) / 1000, per }, idleTimeout: per };
}

/**
 * With -k the chain is still judged, for whatever shows the verdict. Where nothing does, one root stands in
 * for the default ones, which take about a quarter of a short run to load.
 */
function standInRoot({ insecure, verbose, writeOut, pinnedpubkey, certStatus }: Flags): TlsOptions {
  const unseen = insecure && !verbose && !certStatus && writeOut === undefined && pinnedpubkey === undefined;
  return unseen ? { ca: process.getBuiltinModule('node:tls').rootCertificates[0] } : {};
}

/** Decides for the opener's redirect handler where a response leads, and with what request. */
export interface RedirectRules {
  redirectTarget(response: Response): Promise<URL | undefined>;
  redirectRequest(response: Response, url: string): Promise<Request>;
}

/** What the transfers of one run share: connections, cookies and the file of -D. */
export class Session {
  headerSink: Sink | undefined;
  readonly #redirects = new HTTPRedirectHandler();
  #jar: MozillaCookieJar | undefined;
  #opener: OpenerDirector | undefined;

  constructor(readonly plan: Plan) {}

  async start(): Promise<void> {
    const { dumpHeader, createDirs } = this.plan.flags;
    this.#jar = await loadCookies(this.plan);
    if (dumpHeader !== undefined) {
      this.headerSink = dumpHeader === '-' ? standardOutput() : fileSink(dumpHeader, { createDirs });
    }
  }

  /** Built at first use, so that a bad network flag fails a transfer, with its -w, as it does in curl. */
  opener(rules: RedirectRules): OpenerDirector {
    // Transfers run one at a time, so the rules are always those of the attempt under way.
    this.#redirects.redirectTarget = (_request, response) => rules.redirectTarget(response);
    this.#redirects.redirectRequest = (_request, response, url) => rules.redirectRequest(response, url);
    if (this.#opener !== undefined) return this.#opener;
    const { flags } = this.plan;
    const network = transportOptions(flags);
    this.#opener = buildOpener({
      ...network,
      tls: { ...network.tls, ...standInRoot(flags) },
      ...speedLimits(flags),
      handlers: [
        this.#redirects,
        new CacheFTPHandler({ secure: flags.sslReqd === true }),
        ...(this.#jar ? [new HTTPCookieProcessor(this.#jar, { merge: true })] : []),
      ],
      decompress: flags.compressed === true,
      http2: flags.http2 === true,
      maxBytes: flags.maxFilesize || undefined,
      // The rules count redirects, and a status is a failure only with -f.
      maxRedirects: Number.POSITIVE_INFINITY,
      throwHttpErrors: false,
    });
    return this.#opener;
  }

  async close(): Promise<void> {
    await this.#opener?.close();
    if (this.#jar !== undefined) await saveCookies(this.plan, this.#jar);
    this.headerSink?.close();
  }
}
