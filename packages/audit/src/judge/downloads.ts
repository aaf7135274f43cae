import { type Limits, lazyImport } from '@hawser/core/kit';
import type { OpenerDirector } from '@hawser/opener';
import type { TransportOptions } from '@hawser/transport';

const loadOpener = lazyImport('@hawser/opener', () => import('@hawser/opener'));

const MAX_REDIRECTS = 3;

/** Fetches what certificates point to, by the run's route. It presents no client certificate, cookie or password. */
export class Downloads {
  readonly #route: TransportOptions;
  #opener: OpenerDirector | undefined;

  constructor({ tls: { ca, extraCa, capath } = {}, ...route }: TransportOptions) {
    this.#route = { ...route, tls: { ca, extraCa, capath } };
  }

  /** With an `ocspRequest` it is a POST (RFC 6960 §A.1). `route` takes the place of the run's. */
  async get(
    url: string,
    options: Limits & { maxBytes: number; ocspRequest?: Buffer; route?: TransportOptions },
  ): Promise<Buffer> {
    const { ocspRequest, route, ...limits } = options;
    if (route === undefined && this.#route.socketPath !== undefined) {
      throw new Error('a Unix socket leads only to the target');
    }
    const { buildOpener } = await loadOpener();
    limits.signal?.throwIfAborted();
    const usual = { schemes: ['http', 'https'], maxRedirects: MAX_REDIRECTS, anonymous: true };
    const post = ocspRequest && {
      data: ocspRequest,
      headers: { 'Content-Type': 'application/ocsp-request' },
    };
    const opener = route
      ? buildOpener({ ...route, ...usual })
      : (this.#opener ?? buildOpener({ ...this.#route, ...usual }));
    if (!route) this.#opener = opener;
    try {
      const response = await opener.open(url, { ...limits, ...post });
      return Buffer.from(await response.bytes());
    } finally {
      if (route) await opener.close();
    }
  }

  async close(): Promise<void> {
    await this.#opener?.close();
  }
}
