import { isIP } from 'node:net';
import { type Dial, type Resolver, systemResolver } from '@hawser/core';
import { hostPort, type Limits, lookupWithin, ranOutOfDescriptors } from '@hawser/core/kit';
import { createResolver, type DnsResolver, type ResolverOptions } from '@hawser/dns';
import { alternativesOf, describeProxies, type ProxyChoice } from '@hawser/proxy';
import type { TlsOptions } from '@hawser/tls';
import { type Inspector, inspector } from '@hawser/tls/kit';
import { createTransport, type Transport, type TransportOptions } from '@hawser/transport';
import { asksProxyFunction, bulkResolver, forAddressesOf } from '@hawser/transport/kit';
import type { HostTarget } from '../inventory/target.js';
import { withNameserverErrors } from './faults.js';
import type { Handshake } from './server.js';

// A URL has no place for the zone of an IPv6 address.
const urlOf = ({ host, port }: HostTarget): URL =>
  new URL(`https://${hostPort(host.replace(/%.*/, ''), port)}`);

/** Reaches hosts as the transport's options say. */
export class Network {
  readonly #options: TransportOptions & { dns?: Resolver };
  readonly #ownResolver: DnsResolver | undefined;
  readonly #transport: Transport;
  /** For dialling an address that `connectTo` has already been applied to. */
  readonly #withoutConnectTo: Transport;
  readonly #aiaDialers = new WeakMap<Dial, Dial>();
  readonly #inspectors = new WeakMap<TlsOptions, Inspector>();
  readonly #choices = new WeakMap<HostTarget, ProxyChoice>();
  #lastShortage: unknown;

  constructor({ dns, ...options }: TransportOptions) {
    const given = dns && 'lookup' in Object(dns) ? (dns as Resolver) : undefined;
    // A caller's dialer is given names, unless there is a `dns` option.
    if (dns === undefined) this.#ownResolver = options.dialer ? undefined : bulkResolver();
    else if (given === undefined) this.#ownResolver = createResolver(dns as ResolverOptions);
    const resolver = given ?? this.#ownResolver;
    // A dialer knows the OS's resolver by its identity, and trusts the order of its answers.
    this.#options = {
      ...options,
      dns: resolver && resolver !== systemResolver ? withNameserverErrors(resolver) : resolver,
    };
    this.#transport = createTransport(this.#options);
    this.#withoutConnectTo = createTransport({ ...this.#options, connectTo: undefined });
  }

  /** The options, with the resolver that the run uses. */
  get options(): TransportOptions {
    return this.#options;
  }

  /** How many proxies the chain to `target` has. Of several alternatives, it is the one that includes `proxy`. */
  hopsTo(target: HostTarget, proxy: unknown): number {
    const chains = alternativesOf(this.#choices.get(target) ?? false).map((chain) =>
      chain === false ? [] : describeProxies(chain),
    );
    return (chains.find((hops) => hops.includes(proxy as string)) ?? chains[0] ?? []).length;
  }

  close(): void {
    this.#ownResolver?.close();
  }

  /** Every address that a connection to the target might go to. */
  async addressesOf(target: HostTarget, limits: Limits): Promise<string[]> {
    const { host, port } = this.#destination(target);
    if (isIP(host)) return [host];
    const { dns = systemResolver, family } = this.#options;
    const found = await lookupWithin(dns, host, { ...limits, family, port });
    return [...new Set(found.map(({ address }) => address))];
  }

  /**
   * The way to shake hands with the target, or with one address of it. `connected` hears the address that
   * answered, unless a proxy hides it.
   */
  async reach(
    target: HostTarget,
    given: string | undefined,
    limits: Limits,
    connected: (address: string | undefined) => void,
  ): Promise<{ handshake: Handshake; isRerouted: boolean }> {
    const { host, port, starttls } = target;
    const { socketPath, connectTo, dialer: own } = this.#options;
    const url = urlOf(target);
    const choice = await this.#transport.chooseProxy(url, limits);
    this.#choices.set(target, choice);
    // A proxy function is asked once, and its answer is used for every handshake with this target.
    const held = asksProxyFunction(this.#transport) ? choice : undefined;
    const route = this.#transport.route(url, held);
    let address = given;
    const dialer: Dial = async (_target, options) => {
      const socket = await (address === undefined
        ? route.dial({ host, port }, options)
        : forAddressesOf(this.#withoutConnectTo, this.#destination(target))
            .route(url, held)
            .dial({ host: address, port: this.#destination(target).port }, options));
      if (route.proxied) return socket;
      connected(socket.remoteAddress);
      // Later handshakes must meet the same server. What a caller's dialer connects to may be only a relay.
      if (own === undefined) address ??= socket.remoteAddress;
      return socket;
    };
    const handshake: Handshake = async (tls) => {
      // An intermediate comes by the same route, but from another server.
      const aia = tls.aia === true && socketPath === undefined ? this.#aiaDialer(route.dial) : undefined;
      const earlier = this.#lastShortage;
      const info = await this.#inspector(tls)({ host, port, socketPath }, { dialer, starttls, aia }, limits);
      // A failed fetch shows only as a problem of the chain, and this one may not be the server's fault.
      if (!info.valid && this.#lastShortage !== earlier) throw this.#lastShortage;
      return info;
    };
    return { handshake, isRerouted: route.proxied || connectTo !== undefined };
  }

  #destination({ host, port }: HostTarget): { host: string; port: number } {
    const moved = this.#options.connectTo?.({ host, port });
    return { host: moved?.host ?? host, port: moved?.port ?? port };
  }

  #inspector(tls: TlsOptions): Inspector {
    const inspect = this.#inspectors.get(tls) ?? inspector(tls);
    this.#inspectors.set(tls, inspect);
    return inspect;
  }

  /** One for each route, because fetched intermediates are cached by dialer. */
  #aiaDialer(dial: Dial): Dial {
    const dialer: Dial =
      this.#aiaDialers.get(dial) ??
      ((target, options) =>
        dial(target, options).catch((error: unknown) => {
          if (ranOutOfDescriptors(error)) this.#lastShortage = error;
          throw error;
        }));
    this.#aiaDialers.set(dial, dialer);
    return dialer;
  }
}
