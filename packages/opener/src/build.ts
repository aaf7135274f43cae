import { addDefaultHandler, OpenerDirector } from './call/director.js';
import type { Handler } from './call/handler.js';
import type { OpenOptions, SharedOptions } from './call/settings.js';
import { CredentialsHandler } from './handlers/auth/credentials.js';
import { HTTPDefaultErrorHandler, HTTPErrorProcessor, UnknownHandler } from './handlers/errors.js';
import { HTTPHandler, HTTPSHandler } from './handlers/http.js';
import { ProxyHandler } from './handlers/proxy.js';
import { HTTPRedirectHandler } from './handlers/redirect.js';
import type { Request } from './messages/request.js';
import type { Response } from './messages/response.js';
import { DataHandler } from './schemes/data.js';
import { FileHandler } from './schemes/file.js';
import { FTPHandler } from './schemes/ftp.js';
import { GopherHandler } from './schemes/gopher.js';

const DEFAULT_HANDLERS: readonly (new () => Handler)[] = [
  ProxyHandler,
  CredentialsHandler,
  HTTPHandler,
  HTTPSHandler,
  FileHandler,
  DataHandler,
  FTPHandler,
  GopherHandler,
  HTTPRedirectHandler,
  HTTPErrorProcessor,
  HTTPDefaultErrorHandler,
  UnknownHandler,
];

/** The options of `buildOpener`: its handlers, and the defaults for its calls. */
export interface OpenerOptions extends SharedOptions {
  /** Handlers, or their classes. One of a default handler's class, or of a subclass, replaces that default. */
  handlers?: readonly (Handler | (new () => Handler))[];
}

/**
 * Makes an opener with the default handlers and yours. It keeps its own connections until `close()`.
 * Throws a `TypeError` for a bad option or handler.
 *
 * @example
 * const opener = buildOpener({ timeout: 5000, handlers: [new HTTPCookieProcessor()] });
 * const response = await opener.open('https://example.com/');
 * console.log(await response.text());
 * await opener.close();
 */
export function buildOpener(options: OpenerOptions = {}): OpenerDirector {
  // urllib's build_opener(handler, …) would otherwise pass for options, and the handler be lost.
  if (options === null || (options.constructor?.name ?? 'Object') !== 'Object') {
    throw new TypeError('buildOpener takes one options object. Give handlers as { handlers: [...] }.');
  }
  const { handlers = [], ...shared } = options;
  if (!Array.isArray(handlers)) throw new TypeError('handlers must be an array.');
  const opener = new OpenerDirector(shared);
  const own: Handler[] = handlers.map((each) => (typeof each === 'function' ? new each() : each));
  for (const handler of own) opener.addHandler(handler);
  for (const Default of DEFAULT_HANDLERS) {
    if (!own.some((handler) => handler instanceof Default)) addDefaultHandler(opener, new Default());
  }
  return opener;
}

let installed: OpenerDirector | undefined;

/** Has `urlopen` use this opener. With none, it goes back to a default one. */
export function installOpener(opener?: OpenerDirector | null): void {
  if (opener !== undefined && opener !== null && typeof opener.open !== 'function') {
    throw new TypeError('installOpener takes what buildOpener returns.');
  }
  installed = opener ?? undefined;
}

export function defaultOpener(): OpenerDirector {
  installed ??= buildOpener();
  return installed;
}

/**
 * Opens a URL with the installed opener, or a default one, and resolves when the response head is in.
 * One `timeout`, 60 s by default, covers everything from the look-up to the last byte of the body.
 *
 * Rejects with an `HTTPError` for a status outside 2xx, with another `HawserError` for a failure, with a
 * `TypeError` for a bad argument, and with `signal.reason` on an abort.
 *
 * @example
 * const response = await urlopen('https://example.com/items', { json: { name: 'rope' }, timeout: 5000 });
 * console.log(response.status, await response.json());
 */
export function urlopen(
  url: string | URL | Request,
  options?: OpenOptions,
  surplus?: never,
): Promise<Response> {
  return defaultOpener().open(url, options, surplus);
}
