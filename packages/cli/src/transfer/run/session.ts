import { AsyncLocalStorage } from 'node:async_hooks';
import { nodeTls } from '@hawser/core/kit';
import {
  buildOpener,
  CacheFTPHandler,
  HTTPCookieProcessor,
  HTTPRedirectHandler,
  type OpenerDirector,
  type OpenOptions,
  type Request,
  type Response,
} from '@hawser/opener';
import type { TlsOptions } from '@hawser/tls';
import { isEncrypted, serverList, transportOptions } from '../../network/flags.js';
import { caBundle } from '../../network/tls-flags.js';
import { type Flags, networkKey } from '../flags.js';
import type { Trace } from '../report/trace.js';
import { keepsCookies, RunJar } from '../request/cookies.js';
import { DigestProbe } from '../request/digest-probe.js';

/** Either of --speed-limit and --speed-time turns the check on, with curl's default for the other. */
function speedLimits({ speedLimit, speedTime }: Flags): Pick<OpenOptions, 'minRate' | 'idleTimeout'> {
  if ((speedLimit ?? speedTime) === undefined || speedLimit === 0 || speedTime === 0) return {};
  const per = speedTime ?? 30_000;
  return { minRate: { bytes: ((speedLimit ?? 1) * per) / 1000, per }, idleTimeout: per };
}

/**
 * With -k the chain is still judged, for whatever shows the verdict. Where nothing does, one root stands in
 * for the default ones, which take about a quarter of a short run to load.
 */
function standInRoot({
  insecure,
  verbose,
  traceUses,
  writeOut,
  pinnedpubkey,
  certStatus,
}: Flags): TlsOptions {
  const unseen =
    insecure && !verbose && !traceUses && !certStatus && writeOut === undefined && pinnedpubkey === undefined;
  return unseen ? { ca: nodeTls().rootCertificates[0] } : {};
}

/** The options that can differ between calls over one connection. */
function callOptions(flags: Flags): OpenOptions {
  const { httpVersion: version, raw, ignoreContentLength } = flags;
  return {
    ...speedLimits(flags),
    decompress: flags.compressed === true && 'strict',
    http2: flags.http2 === true ? flags.alpn !== false : (flags.http2 ?? false),
    http1: { version, http09: flags['http0.9'], raw, ignoreContentLength },
    continueTimeout: flags.expect100Timeout || undefined,
    maxBytes: flags.maxFilesize || undefined,
    maxRate: flags.limitRate || undefined,
  };
}

/** A transfer that cannot come to use TLS has no need of CURL_CA_BUNDLE, which may be missing or large. */
function mayUseTls(flags: Flags, { type }: Request): boolean {
  const { location, locationTrusted, sslReqd, dohUrl, dnsServers = '' } = flags;
  return (
    type.endsWith('s') ||
    Boolean(location || locationTrusted || sslReqd || dohUrl) ||
    serverList(dnsServers).some(isEncrypted)
  );
}

/** Makes a call, and decides for the opener's redirect handler where a response leads, and with what request. */
export interface Caller {
  readonly flags: Flags;
  redirectTarget(response: Response): Promise<URL | undefined>;
  redirectRequest(request: Request, response: Response, url: string): Promise<Request>;
}

/** What the transfers of one run share: connections, cookies and the trace. */
export class Session {
  // Under -Z the handlers serve several calls at once.
  readonly #caller = new AsyncLocalStorage<Caller>();
  readonly jar: RunJar = new RunJar(() => this.#current.flags);
  readonly #openers = new Map<string, OpenerDirector>();
  readonly #groups: readonly Flags[];

  /** `signal` ends the transfers that are under way. */
  constructor(
    groups: readonly Flags[],
    readonly trace: Trace,
    readonly signal: AbortSignal | undefined,
  ) {
    this.#groups = groups;
  }

  get #current(): Caller {
    return this.#caller.getStore() as Caller;
  }

  open(caller: Caller, request: Request, options: OpenOptions): Promise<Response> {
    const opener = this.#openerFor(caller.flags, request);
    return this.#caller.run(caller, () =>
      opener.open(request, { ...callOptions(caller.flags), ...options, signal: this.signal }),
    );
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.#openers.values(), (opener) => opener.close()));
    this.#caller.disable();
    await this.trace.close();
  }

  /** Built at first use, so that a bad network flag fails a transfer, with its -w, as it does in curl. */
  #openerFor(flags: Flags, request: Request): OpenerDirector {
    const skipsBundle = caBundle(flags, process.env) !== undefined && !mayUseTls(flags, request);
    const standIn = standInRoot(flags);
    const key = [
      this.#groups.length > 1 && networkKey(flags),
      flags.sslReqd,
      skipsBundle,
      'ca' in standIn,
    ].join();
    const known = this.#openers.get(key);
    if (known !== undefined) return known;
    const redirects = new HTTPRedirectHandler();
    redirects.redirectTarget = (_request, response) => this.#current.redirectTarget(response);
    redirects.redirectRequest = (sent, response, url) => this.#current.redirectRequest(sent, response, url);
    const network = transportOptions(flags, { env: skipsBundle ? {} : process.env });
    const opener = buildOpener({
      ...network,
      tls: { ...network.tls, ...standIn },
      handlers: [
        redirects,
        new DigestProbe(),
        new CacheFTPHandler({ secure: flags.sslReqd === true }),
        ...(this.#groups.some(keepsCookies) ? [new HTTPCookieProcessor(this.jar, { merge: true })] : []),
      ],
      // The caller counts redirects, and a status is a failure only with -f.
      maxRedirects: Number.POSITIVE_INFINITY,
      throwHttpErrors: false,
    });
    this.#openers.set(key, opener);
    return opener;
  }
}
