import { performance } from 'node:perf_hooks';
import { HawserError } from '@hawser/core';
import { checkOneLine, checkOptionNames, destinationOf, hostPort, targetOfUrl } from '@hawser/core/kit';
import { type FTPCallOptions, FTPClient, type FTPDownload, type FTPInfo, parseFtpPath } from '@hawser/ftp';
import { remoteOf } from '@hawser/http';
import type { Route } from '@hawser/transport';
import { judgesByName } from '@hawser/transport/kit';
import { basicCredentials } from '@hawser/wire';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import { HTTPHandler } from '../handlers/http.js';
import { paced } from '../handlers/paced.js';
import { Request } from '../messages/request.js';
import type { Response, ResponseHead } from '../messages/response.js';
import { ActiveRequests } from './active-requests.js';
import { guessMediaType } from './media-type.js';
import { checkMethod, headOf, NO_BODY, selectRange } from './representation.js';

/** Options of `FTPHandler` and `CacheFTPHandler`. */
export interface FTPOptions {
  /** Requires TLS for `ftp:` URLs too, by AUTH TLS, for commands and data alike. */
  secure?: boolean;
}

type Outcome = FTPInfo & Partial<FTPDownload>;

const keepTarget = (): undefined => undefined;

/** Refuses what must reach neither a server nor a proxy that speaks FTP for us. */
function check(request: Request, context: Context): void {
  checkMethod(request, ['GET', 'HEAD', 'PUT']);
  try {
    const { username, password } = context.credentialsFor(request) ?? {};
    checkOneLine(`${username}${password}`, 'The FTP user name or password');
    parseFtpPath(request.url);
  } catch (cause) {
    if (request.history.length === 0) throw cause;
    // A server wrote this URL, so it is no bad argument of the caller's.
    const message = 'A redirect led to an FTP URL with a line break, a NUL or an unknown ;type= in it.';
    throw new HawserError(message, { code: 'ERR_INVALID_REDIRECT', phase: 'headers', cause });
  }
  if (context.settings.transport.options.socketPath !== undefined) {
    throw new TypeError('socketPath cannot go with FTP, which needs a second connection to another port.');
  }
  if (request.method !== 'PUT') return;
  if (request.body === undefined || parseFtpPath(request.url).name === '') {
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

/** Whether the first live one of a route's alternatives is an HTTP proxy. If it is, the request is held to it. */
async function findsForwarder({ alternatives }: Route, request: Request, context: Context): Promise<boolean> {
  const target = targetOfUrl(request.parsedUrl, 21);
  const found = await alternatives?.attempt(target.host, context, async ({ route, chain }, limit) => {
    if (route.forward === undefined) return false;
    (await limit(route.forward.dial)(target, context)).destroy();
    request.setProxy(chain);
    return true;
  });
  return found === true;
}

/** Carries the request out. Only a download has a body. */
function carryOut(
  client: FTPClient,
  request: Request,
  options: FTPCallOptions,
  rate?: number,
): Promise<Outcome> {
  const { url, body } = request;
  if (request.method === 'HEAD') return client.stat(url, options);
  if (body === undefined)
    return client.download(url, { ...options, range: (info) => selectRange(request, info) });
  const claim = () => {
    body.claim();
    return rate === undefined ? body.chunks() : paced(body, rate);
  };
  return client.upload(url, claim, options);
}

/** Describes the outcome as an HTTP server would. */
function describe(request: Request, file: Outcome): ResponseHead {
  const { socket, reused, isDirectory, range } = file;
  const type = isDirectory ? 'text/plain' : guessMediaType(parseFtpPath(request.url).name);
  const facts = request.method === 'PUT' ? { size: 0 } : { ...file, type };
  return { ...headOf(facts, range && selectRange(request, file)), socket, reused, remote: remoteOf(socket) };
}

async function* noteEnd(body: AsyncIterable<Buffer>, head: ResponseHead): AsyncGenerator<Buffer, void> {
  yield* body;
  Object.assign(head, { endAt: performance.now() });
}

/** Assigned inside the class, which alone can read the private field. */
let clientOf: (handler: FTPHandler) => FTPClient;

/**
 * Opens `ftp:` and `ftps:` URLs with `@hawser/ftp`, each on a connection of its own.
 *
 * @example
 * const opener = buildOpener({ handlers: [new FTPHandler({ secure: true })] });
 */
export class FTPHandler implements Handler {
  readonly schemes: readonly string[] = ['ftp', 'ftps'];
  readonly #secure: boolean;
  readonly #client: FTPClient;
  readonly #requests = new ActiveRequests();

  constructor(options: FTPOptions = {}) {
    checkOptionNames(options, ['secure'], new.target.name);
    this.#client = new FTPClient(options);
    this.#secure = options.secure === true;
  }

  async open(given: Request, context: Context): Promise<Response> {
    check(given, context);
    const request = new Request(given);
    request.setProxy(await context.chooseProxy(given));
    const { transport: shared, idleTimeout, maxRate } = context.settings;
    const transport = request.tls ? shared.with({ tls: request.tls }) : shared;
    const { tls, dialer, connectTimeout } = transport.options;
    const named = targetOfUrl(request.parsedUrl, request.type === 'ftps' ? 990 : 21);
    const secure = this.#secure || request.type === 'ftps';
    // As in curl, connectTo moves the control connection alone, and data connections follow that.
    const connectTo = destinationOf(transport.options.connectTo, named);
    const unmoved = transport.options.connectTo ? transport.with({ connectTo: keepTarget }) : transport;
    const route = unmoved.route(request.parsedUrl, request.proxy);
    // A proxy that is given the URL would use clear text, and would know nothing of connectTo.
    if (
      !secure &&
      connectTo === undefined &&
      (route.forward || (await findsForwarder(route, request, context)))
    )
      return forward(request, context);
    // A caller's dialer may itself be a tunnel, whose far end the socket does not show.
    // And a rule for the server's name would not admit a data connection to its bare address.
    const direct = !route.proxied && dialer === undefined && !judgesByName(transport);
    const way = { dialer: route.dial, direct, connectTo };
    const login = { secure, tls, auth: context.credentialsFor(request) };
    const waits = { idleTimeout, handshakeTimeout: connectTimeout };
    return this.#requests.run(context, hostPort(named.host, named.port), async (scope) => {
      const file = await carryOut(
        this.#client,
        request,
        { ...way, ...login, ...waits, ...scope.limits },
        maxRate?.upload,
      );
      const head = { ...describe(request, file), secure };
      if (!file.body || head.status === 416)
        return context.respond(request, { ...head, endAt: head.headAt }, NO_BODY);
      const body = scope.stream(noteEnd(file.body, head));
      return context.respond(request, head, body, { length: file.range?.length ?? file.size });
    });
  }

  close(): void {
    this.#requests.close();
    this.#client.closeIdle();
  }

  static {
    keepsDeadline(FTPHandler.prototype.open);
    clientOf = (handler) => handler.#client;
  }
}

/** An `FTPHandler` that stays logged in between requests. */
export class CacheFTPHandler extends FTPHandler {
  constructor(options?: FTPOptions) {
    super(options);
    clientOf(this).setMaxIdle(16);
  }

  /** How long a connection that falls idle from now on is kept, in milliseconds: 60 000 by default. */
  setTimeout(timeout: number): void {
    clientOf(this).setKeepAlive(timeout);
  }

  /** How many idle connections are kept: 16 by default. */
  setMaxConns(count: number): void {
    clientOf(this).setMaxIdle(count);
  }

  /** Closes the idle connections. */
  clearCache(): void {
    clientOf(this).closeIdle();
  }
}
