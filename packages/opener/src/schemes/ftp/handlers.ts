import { HawserError } from '@hawser/core';
import { checkDuration, checkOptionNames, hostPort } from '@hawser/core/kit';
import { basicCredentials } from '@hawser/wire';
import { type Context, type Handler, keepsDeadline } from '../../call/handler.js';
import { codeOf } from '../../disk/files.js';
import { HTTPHandler } from '../../handlers/http.js';
import { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { Jobs } from '../job.js';
import { checkMethod } from '../representation.js';
import { SessionCache } from './cache.js';
import { type Endpoint, endpointOf } from './endpoint.js';
import { carryOut } from './errand.js';
import { type Location, locationOf } from './location.js';
import type { Session } from './session.js';

export interface FTPOptions {
  /** Requires TLS for `ftp:` URLs too, by AUTH TLS, for commands and data alike. */
  secure?: boolean;
}

const caches = new WeakMap<FTPHandler, SessionCache>();

function interpret(
  request: Request,
  context: Context,
  secure: boolean,
): { location: Location; endpoint: Endpoint } {
  const { parsedUrl: url, history } = request;
  try {
    return { location: locationOf(url), endpoint: endpointOf(request, context, secure) };
  } catch (error) {
    if (history.length === 0 || codeOf(error) !== 'ERR_INVALID_URL') throw error;
    // A server wrote this URL, so it is no bad argument of the caller's.
    const message = 'A redirect led to an FTP URL with a line break, a NUL or an unknown ;type= in it.';
    throw new HawserError(message, { code: 'ERR_INVALID_REDIRECT', phase: 'headers', cause: error });
  }
}

function checkUpload(request: Request, { name }: Location): void {
  if (name === '' || request.body === undefined) {
    throw new TypeError('An FTP upload needs data, and a URL that ends in the name of the file.');
  }
  if (request.hasHeader('content-range')) {
    throw new TypeError('An FTP upload replaces the whole file, so it cannot have a Content-Range.');
  }
}

/** The proxy speaks FTP for us, and takes the log-in from the Authorization header. */
function forward(request: Request, context: Context): Promise<Response> {
  const login = context.credentialsFor(request);
  if (login !== undefined && !request.hasHeader('authorization')) {
    request.addUnredirectedHeader('Authorization', basicCredentials(login.username, login.password));
  }
  return new HTTPHandler().open(request, context);
}

/** Opens `ftp:` and `ftps:` URLs, each on a connection of its own. */
export class FTPHandler implements Handler {
  readonly schemes: readonly string[] = ['ftp', 'ftps'];
  readonly #secure: boolean;
  readonly #jobs = new Jobs();

  constructor(options: FTPOptions = {}) {
    checkOptionNames(options, ['secure'], new.target.name);
    const { secure = false } = options;
    if (typeof secure !== 'boolean') throw new TypeError('secure must be true or false.');
    this.#secure = secure;
  }

  async open(given: Request, context: Context): Promise<Response> {
    checkMethod(given, ['GET', 'HEAD', 'PUT']);
    const request = new Request(given);
    request.setProxy(context.proxyFor(given));
    const { location, endpoint } = interpret(request, context, this.#secure);
    if (request.method === 'PUT') checkUpload(request, location);
    const { route, security, named, dialled } = endpoint;
    // A proxy that is given the URL would use clear text, and would know nothing of connectTo.
    if (route.forward && security === 'none' && dialled === named) return forward(request, context);
    const cache = caches.get(this);
    const release = (session: Session): void => (cache ? cache.put(session) : session.close());
    return this.#jobs.run(context, hostPort(named.host, named.port), (job) =>
      carryOut({ request, context, job, location, release }, endpoint, cache),
    );
  }

  close(): void {
    this.#jobs.close();
    caches.get(this)?.clear();
  }

  static {
    keepsDeadline(FTPHandler.prototype.open);
  }
}

/** An `FTPHandler` that stays logged in between requests. */
export class CacheFTPHandler extends FTPHandler {
  readonly #cache = new SessionCache();

  constructor(options?: FTPOptions) {
    super(options);
    caches.set(this, this.#cache);
  }

  /** How long a connection that falls idle from now on is kept, in milliseconds: 60 000 by default. */
  setTimeout(timeout: number): void {
    this.#cache.timeout = checkDuration(timeout, 'The timeout');
  }

  /** How many idle connections are kept: 16 by default. */
  setMaxConns(count: number): void {
    if (!Number.isInteger(count) || count < 0)
      throw new TypeError('setMaxConns takes a whole number, 0 or more.');
    this.#cache.resize(count);
  }

  /** Closes the idle connections. */
  clearCache(): void {
    this.#cache.clear();
  }
}
