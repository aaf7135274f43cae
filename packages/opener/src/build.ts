import { addDefaultHandler, OpenerDirector } from './call/director.js';
import type { Handler } from './call/handler.js';
import type { OpenOptions, SharedOptions } from './call/settings.js';
import { DEFAULT_HANDLERS } from './handlers/defaults.js';
import type { Request } from './messages/request.js';
import type { Response } from './messages/response.js';

export interface OpenerOptions extends SharedOptions {
  /** Handlers, or their classes. One of a default handler's class, or of a subclass, replaces that default. */
  handlers?: readonly (Handler | (new () => Handler))[];
}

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

export function urlopen(
  url: string | URL | Request,
  options?: OpenOptions,
  surplus?: never,
): Promise<Response> {
  return defaultOpener().open(url, options, surplus);
}
