import { bypassesProxy } from '@hawser/proxy';
import type { ProxyChoice } from '@hawser/transport';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import type { Request } from '../messages/request.js';

/** By scheme. `all` serves the schemes that are not named, and `no` lists hosts as `no_proxy` does. */
export type ProxyMap = Readonly<Record<string, ProxyChoice | undefined>>;

/**
 * Chooses proxies from a map in place of the environment; `{}` turns them off. The `proxy` option and
 * `Request.setProxy` go before both.
 */
export class ProxyHandler implements Handler {
  readonly order: number = 100;
  readonly #proxies: Map<string, ProxyChoice | undefined> | undefined;

  constructor(proxies?: ProxyMap) {
    if (proxies === undefined) return;
    if (
      typeof proxies !== 'object' ||
      proxies === null ||
      Symbol.iterator in proxies ||
      'proxies' in proxies ||
      proxies instanceof URL
    ) {
      throw new TypeError('ProxyHandler takes proxies by scheme, such as { https: "http://proxy:3128" }.');
    }
    this.#proxies = new Map(Object.entries(proxies).map(([scheme, proxy]) => [scheme.toLowerCase(), proxy]));
  }

  request(request: Request, context: Context): Request | undefined | Promise<Request | undefined> {
    const proxies = this.#proxies;
    if (proxies === undefined || request.proxy !== undefined) return;
    if ((context.firstRequest.proxy ?? context.settings.transport.options.proxy) !== undefined) return;
    const exempt = proxies.get('no') ?? process.env.no_proxy ?? process.env.NO_PROXY ?? '';
    const proxy = proxies.get(request.type) ?? proxies.get('all') ?? false;
    request.proxy = proxy !== false && bypassesProxy(request.parsedUrl, String(exempt)) ? false : proxy;
    return undefined;
  }

  static {
    keepsDeadline(ProxyHandler.prototype.request);
  }
}
