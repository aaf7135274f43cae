import { isIP, type Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { createDialer } from '@hawser/connect';
import { type Dial, HawserError, type Resolver, systemResolver, type Target } from '@hawser/core';
import {
  canonicalHost,
  canonicalTarget,
  checkFamily,
  checkOptionNames,
  checkResolver,
  currentCall,
  dialThrough,
  type Limits,
  limitsOf,
  lookupWithin,
  milestones,
  racingDial,
  reportSetback,
} from '@hawser/core/kit';
import { tlsDialer } from '@hawser/tls';
import { checkHeader } from '@hawser/wire';
import { blame, proxyError } from './errors.js';
import { nameOf, tunnelFields } from './handshakes/exchange.js';
import { isSocks, type ParsedHop } from './hop.js';
import { withMissedBypass } from './missed-bypass.js';
import { httpTunnel, type Link, socksTunnel } from './tunnel.js';

/** The options of `proxyDialer` and `forwardProxy`. */
export interface ProxyDialerOptions {
  /** Connects to the first hop. By default, a direct dialer with this `resolver` and `family`. */
  dialer?: Dial;
  /** Resolves the name that follows a `socks4` or `socks5` hop. By default the OS does. */
  resolver?: Resolver;
  /** Keeps the names that are resolved here to one address family. */
  family?: 4 | 6;
  /** The User-Agent of each CONNECT, which some proxies insist on. A hop's own `headers` go first. */
  userAgent?: string;
}

/** An https proxy's handshake counts towards the `proxy` milestone: `tls` is kept for the target's. */
function markProxied(socket: Socket): Socket {
  const record = milestones(socket);
  record.proxy = performance.now();
  delete record.tls;
  return socket;
}

/** RFC 8305 §4: the families take turns, since one of them may be broken behind the proxy. */
function interleaved(hosts: string[]): string[] {
  const leading = hosts.filter((host) => isIP(host) === isIP(hosts[0] as string));
  const other = hosts.filter((host) => isIP(host) !== isIP(hosts[0] as string));
  return hosts.flatMap((_, at) => [leading[at] ?? [], other[at] ?? []].flat());
}

function checkOptions(options: ProxyDialerOptions, owner: string): void {
  checkOptionNames(options, ['dialer', 'resolver', 'family', 'userAgent'], owner);
  if (options.userAgent !== undefined) checkHeader('User-Agent', options.userAgent);
  const { dialer, resolver, family } = options;
  if (dialer !== undefined && typeof dialer !== 'function') {
    throw new TypeError('dialer must be a function, such as the one that createDialer() returns.');
  }
  checkResolver(resolver);
  checkFamily(family);
}

/** Hops, each reached through a tunnel of the one before it. */
export class Chain {
  readonly #links: Link[] = [];
  readonly #resolver: Resolver;
  readonly #family: 4 | 6 | undefined;

  constructor(hops: readonly ParsedHop[], options: ProxyDialerOptions, owner: string) {
    checkOptions(options, owner);
    const { resolver, family, userAgent, dialer = createDialer({ resolver, family }) } = options;
    this.#resolver = resolver ?? systemResolver;
    this.#family = family;
    for (const hop of hops) this.#links.push(this.#link({ ...hop, userAgent }, dialer));
  }

  /** A connection to the last hop itself. */
  toLastHop(limits: Limits, target?: Target): Promise<Socket> {
    return (this.#links.at(-1) as Link).reach(limits).then(markProxied, (error: unknown) => {
      throw withMissedBypass(error, target);
    });
  }

  /** A tunnel through every hop. */
  toTarget(given: Target, limits: Limits): Promise<Socket> {
    if (given?.socketPath !== undefined) {
      throw new TypeError(
        'A Unix socket cannot be reached through a proxy. Leave out socketPath or the proxy.',
      );
    }
    const target = canonicalTarget(given);
    if (target.host.includes('%')) {
      throw new TypeError(`The zone in ${nameOf(target)} means nothing to a proxy. Leave it out.`);
    }
    return this.#tunnel(this.#links.at(-1) as Link, target, limits, undefined).catch((error: unknown) => {
      throw withMissedBypass(error, target);
    });
  }

  #link(hop: ParsedHop, dialer: Dial): Link {
    const { host, port, socketPath } = hop;
    const address: Target = socketPath === undefined ? { host, port } : { host, port, socketPath };
    const previous = this.#links.at(-1);
    // The target is the hop itself, or the server from which `aia` fetches the hop's missing issuer.
    const plain: Dial =
      previous === undefined
        ? racingDial((target, limits, handshake) => dialThrough(dialer, { ...target }, limits, handshake))
        : async (target, options) => this.#tunnel(previous, target, limitsOf(options), hop);
    const dial =
      hop.scheme === 'https' ? tlsDialer({ alpn: ['http/1.1'], ...hop.tls, dialer: plain }) : plain;
    return {
      hop,
      reach: (limits) =>
        dial(address, limits).catch((error: unknown) => {
          throw blame(hop, error, 'connect', limits);
        }),
    };
  }

  /** `next` is the hop that the tunnel is for, and undefined where it is for the chain's own target. */
  async #tunnel(
    { hop, reach }: Link,
    target: Target,
    limits: Limits,
    next: ParsedHop | undefined,
  ): Promise<Socket> {
    let reached: Socket | undefined;
    const link: Link = { hop, reach: async (own) => (reached = await reach(own)) };
    let unresolved: unknown;
    const lookUp = (): Promise<string[]> =>
      this.#resolve(hop, target, limits).catch((error: unknown) => {
        unresolved = error;
        throw error;
      });
    try {
      const socket = await (isSocks(hop)
        ? socksTunnel(link, target, limits, lookUp)
        : httpTunnel(link, target, limits));
      markProxied(socket);
      currentCall()?.emit('proxy:tunnel', tunnelFields(hop, target));
      return socket;
    } catch (error) {
      // The proxy may have another address that does answer.
      if (error !== unresolved && reached?.bytesRead === 0) reportSetback(reached, 'failed');
      // A name that does not resolve here is not the fault of the hop that was to be asked for it.
      const culprit = error === unresolved ? next : hop;
      throw culprit === undefined ? error : blame(culprit, error, 'proxy', limits);
    }
  }

  async #resolve(hop: ParsedHop, target: Target, limits: Limits): Promise<string[]> {
    const { host } = target;
    if (hop.scheme === 'socks4' && this.#family === 6) {
      const fault = `cannot be asked for ${host} with family 6: SOCKS4 has no IPv6. Use socks5.`;
      throw proxyError({ hop, target }, fault, { code: 'EAFNOSUPPORT' });
    }
    const family = hop.scheme === 'socks4' ? 4 : this.#family;
    const found = await lookupWithin(this.#resolver, host, { ...limits, family, port: target.port });
    // A zone means nothing to a proxy, and a mapped address would be IPv4 on its side.
    const hosts = found
      .map(({ address }) => canonicalHost(address))
      .filter((each) => !each.includes('%') && !(family === 6 && each.startsWith('::ffff:')));
    if (hosts.length > 0) return interleaved([...new Set(hosts)]);
    const message = `${host} has no ${family ? `IPv${family} ` : ''}address that a proxy can use. Check the name, or let the proxy resolve it with socks5h.`;
    throw new HawserError(message, { code: 'ENOTFOUND', phase: 'dns' });
  }
}
