import { connect, isIP, type Socket } from 'node:net';
import { type Dial, HawserError } from '@hawser/core';
import {
  DIAL_NOTE,
  dialWithin,
  type Limits,
  lazyImport,
  operation,
  osResolver,
  race,
  withSystemZone,
} from '@hawser/core/kit';
import type { Hosts } from '../hosts.js';
import { withoutDot } from '../names.js';
import type { ResolverOptions } from '../options.js';
import type { ServerAddress } from '../server-address.js';

// RFC 8305 §5 gives each address this long before the next is tried too.
const ATTEMPT_DELAY = 250;

const loadTls = lazyImport('@hawser/tls', () => import('@hawser/tls'));

/** Opens connections to nameservers. None holds the process: while a query waits, its retry timer does. */
export class Connector {
  readonly dialer: Dial | undefined;
  /** Errors of the caller's dialer or of the OS's resolver, which reach the caller as they are. */
  readonly routeErrors = new WeakSet<object>();
  readonly #hosts: Hosts;
  readonly #trust: Pick<ResolverOptions, 'ca' | 'extraCa'>;

  constructor(hosts: Hosts, { dialer, ca, extraCa }: ResolverOptions) {
    this.#hosts = hosts;
    this.dialer = dialer;
    this.#trust = { ca, extraCa };
  }

  /** Makes the function that connects to `server`, with TLS if its protocol has that. */
  dialFor(server: ServerAddress): (limits?: Limits) => Promise<Socket> {
    const plain = (limits: Limits = {}): Promise<Socket> =>
      this.#connect(server, limits).catch((error: unknown) => {
        if (error instanceof HawserError) this.routeErrors.add(error);
        throw error;
      });
    if (server.protocol === 'udp' || server.protocol === 'tcp') return plain;
    const alpn = server.protocol === 'https' ? ['h2', 'http/1.1'] : undefined;
    const dialer: Dial = (_target, limits) => plain(limits);
    let secure: Dial | undefined;
    return async (limits) => {
      const { tlsDialer } = await loadTls();
      secure ??= tlsDialer({ dialer, alpn, ...this.#trust, minVersion: 'TLSv1.2' });
      return secure({ host: server.identity, port: server.port }, limits);
    };
  }

  async #connect({ host: name, port, label }: ServerAddress, limits: Limits): Promise<Socket> {
    const hosts = await this.#bootstrap(name, limits);
    const errors: unknown[] = [];
    const socket = await race<string>(limits, {
      subject: label,
      attemptDelay: ATTEMPT_DELAY,
      next: () => hosts.shift(),
      dial: (host, attempt) => dialWithin(this.dialer ?? dialDirectly, { host, port }, attempt.limits),
      failed: (_host, error) => errors.push(error),
      failure: () => errors[0],
    });
    socket.unref?.();
    return socket;
  }

  // A server's own name cannot be asked of that server: it comes from hosts, else the dialer, else the OS.
  async #bootstrap(host: string, limits: Limits): Promise<string[]> {
    if (isIP(host)) return [host];
    const listed = this.#hosts.addressesOf(withoutDot(host));
    if (listed === undefined && this.dialer !== undefined) return [host];
    return (listed ?? (await osResolver.lookup(host, limits))).map((each) => each.address);
  }
}

const dialDirectly: Dial = ({ host, port }, { signal } = {}) =>
  operation<Socket>({ signal }, 'dns', host, (resolve, reject) => {
    // A process's policy asks no rule for a nameserver, which may be its own.
    const socket = connect({
      host: withSystemZone(host),
      port,
      noDelay: true,
      ...{ [DIAL_NOTE]: { exempt: true } },
    });
    socket.on('error', reject).once('connect', () => resolve(socket));
    return (failed) => failed && socket.destroy();
  });
