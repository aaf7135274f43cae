import { EventEmitter } from 'node:events';
import { type CallOptions, HawserError } from '@hawser/core';
import {
  checkDuration,
  checkFlag,
  checkOptionNames,
  hostPort,
  limitsOf,
  throwIfEnded,
  urlOf,
} from '@hawser/core/kit';
import { SessionCache } from './cache.js';
import { Call } from './call.js';
import { type Endpoint, endpointOf, type FTPClientOptions } from './endpoint.js';
import { FTPError } from './errors.js';
import { type FTPLocation, parseFtpPath } from './location.js';
import {
  type Found,
  type FTPDownload,
  type FTPInfo,
  type FTPRange,
  type FTPRangeChooser,
  Operation,
} from './operation.js';
import { Session } from './session.js';
import { checkData, download, type FTPData } from './transfer.js';

/** The options of one call. Its `timeout`, `deadline` and `signal` hold until the body has ended. */
export interface FTPCallOptions extends FTPClientOptions, CallOptions {}

/** The options of `download`. */
export interface FTPDownloadOptions extends FTPCallOptions {
  /**
   * The part to fetch. If the server cannot send it, the call fails with `ERR_FTP_RETRIEVE`. What a function
   * chooses is only a wish: the result's `range` tells whether it was met.
   */
  range?: FTPRange | FTPRangeChooser;
}

const CLIENT_OPTIONS = [
  'auth',
  'secure',
  'tls',
  'dialer',
  'direct',
  'connectTo',
  'idleTimeout',
  'handshakeTimeout',
];
const CALL_OPTIONS = [...CLIENT_OPTIONS, 'timeout', 'deadline', 'signal'];
const DROPPED = new Set(['ECONNRESET', 'EPIPE', 'ECONNABORTED', 'ERR_FTP_UNAVAILABLE']);

type Outcome = FTPInfo & Partial<FTPDownload>;
type Work = (operation: Operation) => Promise<Found>;

/** The options that are set, so that an undefined `secure` cannot undo the client's. */
function checked(options: FTPClientOptions, names: readonly string[]): FTPClientOptions {
  checkOptionNames(options, names, 'FTPClient');
  const { secure = false, idleTimeout, auth } = options;
  checkFlag(secure, 'secure');
  if (idleTimeout !== undefined) checkDuration(idleTimeout, 'idleTimeout');
  if (auth !== undefined && typeof auth?.username !== 'string')
    throw new TypeError('auth must be { username, password }.');
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/**
 * Fetches and stores `ftp:` and `ftps:` URLs. Calls may overlap, and each has a session of its own. A refusal
 * rejects with an `FTPError`, and a bad URL or option with a `TypeError`. There is no default timeout.
 *
 * @example
 * const client = new FTPClient({ secure: true, auth: { username: 'ann', password } });
 * const { body } = await client.download('ftp://files.example/reports/may.csv', { timeout: 60_000 });
 * await pipeline(body, createWriteStream('may.csv'));
 */
export class FTPClient {
  readonly #defaults: FTPClientOptions;
  readonly #cache = new SessionCache();

  constructor(options: FTPClientOptions = {}) {
    this.#defaults = checked(options, CLIENT_OPTIONS);
  }

  /** Fetches a file, or the listing of a directory. It resolves when the server has agreed to send it. */
  async download(url: string | URL, options: FTPDownloadOptions = {}): Promise<FTPDownload> {
    const { range } = options;
    const choose = typeof range === 'function' ? range : () => range;
    const found = await this.#run(url, options, ['range'], (operation) => operation.retrieve(choose));
    const file = { body: (async function* () {})(), close() {}, ...found };
    if (range === undefined || range === choose || file.range !== undefined) return file;
    file.close();
    const message =
      'The FTP server cannot send that range: it is past the end, or REST is refused. Fetch the whole.';
    throw new FTPError(message, { code: 'ERR_FTP_RETRIEVE', phase: 'headers' });
  }

  /** Describes a file or a directory, with no data connection. */
  async stat(url: string | URL, options: FTPCallOptions = {}): Promise<FTPInfo> {
    return this.#run(url, options, [], (operation) => operation.retrieve());
  }

  /**
   * Replaces or makes a file, and resolves when the server has confirmed it. A function is called once,
   * when the server is ready. Open a stream in one, since a stream that is never read is not closed.
   */
  async upload(
    url: string | URL,
    data: FTPData | (() => FTPData),
    options: FTPCallOptions = {},
  ): Promise<FTPInfo> {
    if (typeof data !== 'function') checkData(data);
    // A stream that fails while it waits keeps its error for the first read.
    if (data instanceof EventEmitter) data.on('error', () => {});
    if (parseFtpPath(url).name === '')
      throw new TypeError('An FTP upload needs a URL that ends in the name of the file.');
    return this.#run(url, options, [], (operation) => operation.store(data));
  }

  /** Stays logged in between calls, with up to `count` idle sessions: none at first. They never keep the process alive. */
  setMaxIdle(count: number): void {
    if (!Number.isInteger(count) || count < 0)
      throw new TypeError('The number of idle sessions must be whole, 0 or more.');
    this.#cache.capacity = count;
    this.#cache.trim(count);
  }

  /** How long a session that falls idle from now on is kept, in milliseconds: 60 000 at first. */
  setKeepAlive(timeout: number): void {
    this.#cache.timeout = checkDuration(timeout, 'The timeout');
  }

  /** Logs out of the idle sessions. */
  closeIdle(): void {
    this.#cache.trim(0);
  }

  #run(input: string | URL, given: FTPCallOptions, more: string[], work: Work): Promise<Outcome> {
    const options = { ...this.#defaults, ...checked(given, [...CALL_OPTIONS, ...more]) };
    const [endpoint, location] = [endpointOf(urlOf(input), options), parseFtpPath(input)];
    const call = new Call(
      limitsOf(given),
      hostPort(endpoint.named.host, endpoint.named.port),
      options.idleTimeout,
    );
    return call.endAfter(this.#perform(call, endpoint, location, work));
  }

  async #perform(call: Call, endpoint: Endpoint, location: FTPLocation, work: Work): Promise<Outcome> {
    throwIfEnded(call.limits, 'connect', call.subject);
    const idle = this.#cache.take(endpoint);
    if (idle !== undefined) {
      const socket = call.own(idle.control.socket);
      const operation = new Operation(call, idle, location);
      try {
        if (await idle.goHome(call)) return this.#deliver(call, idle, await work(operation));
      } catch (error) {
        // If the server has dropped the session meanwhile, the call starts over on a new one.
        const dropped = error instanceof HawserError && DROPPED.has(error.code);
        if (call.ended || operation.committed || !dropped) throw error;
      }
      socket.destroy();
    }
    const session = await Session.open(call, endpoint);
    if (this.#cache.capacity > 0) await session.noteHome(call);
    return this.#deliver(call, session, await work(new Operation(call, session, location)));
  }

  #deliver(call: Call, session: Session, { transfer, ...found }: Found): Outcome {
    const release = (): void => {
      if (!call.ended && call.sockets.delete(session.control.socket)) this.#cache.put(session);
    };
    if (transfer === undefined) {
      release();
      return found;
    }
    const message = `The download from ${call.subject} was closed before its end.`;
    const close = (): void => call.end(new HawserError(message, { code: 'ERR_CLOSED' }));
    return { ...found, body: call.stream(download(call, transfer, found, release)), close };
  }
}
