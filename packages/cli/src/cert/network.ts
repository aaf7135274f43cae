import { isIP } from 'node:net';
import type { Dial, Resolver } from '@hawser/core';
import { hostPort, type Limits } from '@hawser/core/kit';
import { inspect, type TlsInfo } from '@hawser/tls';
import { createTransport, type Transport, type TransportOptions } from '@hawser/transport';
import { ranOutOfDescriptors } from '../bulk/descriptors.js';
import type { HostTarget } from './target.js';

/** Reaches hosts as the network flags say. */
export class Network {
  readonly #options: TransportOptions & { dns: Resolver };
  readonly #transport: Transport;
  /** For an address to which --connect-to has led already. */
  readonly #unmoved: Transport;
  readonly #fetchers = new WeakMap<Dial, Dial>();
  #lastShortage: unknown;

  constructor(options: TransportOptions & { dns: Resolver }) {
    const { tls: _, ...plain } = options;
    this.#options = options;
    this.#transport = createTransport(plain);
    this.#unmoved = options.connectTo ? createTransport({ ...plain, connectTo: undefined }) : this.#transport;
  }

  /** Every address that a connection to the target might go to. */
  async addressesOf(target: HostTarget, limits: Limits): Promise<string[]> {
    const { host, port } = this.#destination(target);
    if (isIP(host)) return [host];
    const { dns, family } = this.#options;
    return [...new Set((await dns.lookup(host, { ...limits, family, port })).map(({ address }) => address))];
  }

  /**
   * Shakes hands with the target, or with one address of it. `connected` hears the address that answered,
   * unless a proxy hides it.
   */
  async inspect(
    target: HostTarget,
    address: string | undefined,
    limits: Limits,
    connected: (address: string | undefined) => void,
  ): Promise<TlsInfo> {
    const { host, port, starttls } = target;
    const { tls, socketPath } = this.#options;
    // A URL has no place for the zone of an IPv6 address.
    const url = new URL(`https://${hostPort(host.replace(/%.*/, ''), port)}`);
    const route = this.#transport.route(url);
    const dialer: Dial = async (_target, options) => {
      const socket = await (address === undefined
        ? route.dial({ host, port }, options)
        : this.#unmoved.route(url).dial({ host: address, port: this.#destination(target).port }, options));
      if (!route.proxied) connected(socket.remoteAddress);
      return socket;
    };
    // An intermediate comes by the same route, but from another server.
    const aia = tls?.aia && socketPath === undefined ? { dialer: this.#fetcher(route.dial) } : tls?.aia;
    const earlier = this.#lastShortage;
    const info = await inspect({ host, port, socketPath }, { ...tls, aia, starttls, dialer, ...limits });
    // A failed fetch shows only as a problem of the chain, and this one may not be the server's fault.
    if (!info.valid && this.#lastShortage !== earlier) throw this.#lastShortage;
    return info;
  }

  #destination({ host, port }: HostTarget): { host: string; port: number } {
    return this.#options.connectTo?.({ host, port }) ?? { host, port };
  }

  /** One for each route, because fetched intermediates are cached by dialer. */
  #fetcher(dial: Dial): Dial {
    const fetcher: Dial =
      this.#fetchers.get(dial) ??
      ((target, options) =>
        dial(target, options).catch((error: unknown) => {
          if (ranOutOfDescriptors(error)) this.#lastShortage = error;
          throw error;
        }));
    this.#fetchers.set(dial, fetcher);
    return fetcher;
  }
}
