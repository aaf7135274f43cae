import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Dial, Phase, Resolver } from '@hawser/core';
import { exempt, osResolver } from '@hawser/core/kit';
import type { DnsResolver } from '@hawser/dns';
import type { Transport, TransportOptions } from '@hawser/transport';
import { loadDns, loadTransport, loadTransportKit } from '#packages';
import type { Settings } from '../layers.js';
import { Admission } from './admission.js';
import { OwnWork } from './own-work.js';
import { Proxies } from './proxies.js';

/** What an HTTP client has shown that it wants a connection for. */
export interface Purpose {
  /** `proxy` is a request to a proxy of the client's own, and `upgrade` one that only a tunnel can carry. */
  kind: 'http' | 'https' | 'upgrade' | 'proxy';
  /** The connection that was begun for it. */
  connection?: Connection;
}

/** A socket that the program has connected under the policy. */
export interface Connection {
  readonly socket: Socket;
  /** The step that it is at, while it connects. */
  phase: Phase;
  purpose: Purpose | undefined;
  /** A TLS socket that the program put on top while it connected. */
  above?: TLSSocket;
  /** Set while the writes of a TLS socket on top would have to be judged too. */
  guardAbove?: (socket: Socket) => void;
}

/** The settings in force, and what the patches share. The heavier parts are made on first use. */
export class Policy {
  readonly settings: Settings;
  readonly admission: Admission | undefined;
  readonly proxies: Proxies;
  /** Whether it has a resolver of its own, in place of the OS's. */
  readonly resolves: boolean;
  /** Whether it may make a connection itself, in place of Node. */
  readonly mayRoute: boolean;
  readonly connections = new WeakMap<Socket, Connection>();
  /** What HTTP clients are waiting for a connection for, by endpoint. */
  readonly #expected = new Map<string, Set<Purpose>>();
  readonly #ownWork = new OwnWork();
  /** Connections for HTTP, which their clients may keep for later. */
  readonly #pooled = new Set<Socket>();
  #made: DnsResolver | undefined;
  #resolver: Resolver | undefined;
  #transport: Transport | undefined;

  constructor(settings: Settings) {
    this.settings = settings;
    this.admission = settings.allows.length > 0 ? new Admission(settings.allows) : undefined;
    this.proxies = new Proxies(settings);
    this.resolves = (settings.dns ?? settings.resolve) !== undefined;
    this.mayRoute =
      this.proxies.possible || (settings.localAddress ?? settings.connectTo ?? settings.dialer) !== undefined;
  }

  /** Whether the caller is the policy's own resolver or dialer. */
  isInside(): boolean {
    return this.#ownWork.isRunning;
  }

  /** Its mark exempts the sockets of the dialers that use it, which are the policy's own. */
  get resolver(): Resolver {
    if (this.#resolver !== undefined) return this.#resolver;
    const { dns, resolve } = this.settings;
    if (dns !== undefined && !('lookup' in dns)) {
      this.#made = loadDns().createResolver({ ...dns, dialer: this.#asOwn(dns.dialer) });
    }
    const lookup: Resolver['lookup'] = (host, options) =>
      dns !== undefined && 'lookup' in dns
        ? this.#ownWork.run(() => dns.lookup(host, options))
        : (this.#made ?? osResolver).lookup(host, options);
    this.#resolver = exempt(
      resolve?.length ? loadTransportKit().withFixedAddresses(resolve, { lookup }, 'resolve') : { lookup },
    );
    return this.#resolver;
  }

  /** How it connects, as a transport's options. */
  get dialOptions(): TransportOptions {
    const { family, localAddress, dialer, attemptDelay, tcpKeepAlive, connectTo } = this.settings;
    return {
      ...{ family, localAddress, attemptDelay, tcpKeepAlive },
      // A dialer is given names, unless the policy looks them up.
      dns: dialer && !this.resolves ? undefined : this.resolver,
      dialer: this.#asOwn(dialer),
      connectTo: typeof connectTo === 'object' ? loadTransportKit().connectToOf(connectTo) : connectTo,
    };
  }

  /** For what Node's own connect cannot do. It has no `allow`: add that with `with`. */
  get transport(): Transport {
    this.#transport ??= loadTransport().createTransport({ ...this.dialOptions, proxy: this.proxies.choose });
    return this.#transport;
  }

  /** Says that a connection to `endpoint` may follow, until the function that it returns is called. */
  expect(endpoint: string, purpose: Purpose): () => void {
    const purposes = this.#expected.get(endpoint) ?? new Set();
    this.#expected.set(endpoint, purposes.add(purpose));
    return () => {
      if (purposes.delete(purpose) && purposes.size === 0) this.#expected.delete(endpoint);
    };
  }

  /** The oldest purpose that has no connection yet, or else the newest. */
  purposeOf(endpoint: string): Purpose | undefined {
    let found: Purpose | undefined;
    for (found of this.#expected.get(endpoint) ?? []) if (found.connection === undefined) break;
    return found;
  }

  notePooled(socket: Socket): void {
    if (this.#pooled.has(socket)) return;
    this.#pooled.add(socket.once('close', () => this.#pooled.delete(socket)));
  }

  /** Closes the kept connections that it routed, so that later requests are not routed by it. */
  close(): void {
    for (const socket of this.#pooled) {
      // Clients let go of the event loop while a connection is idle.
      if ((socket as { _handle?: { hasRef?(): boolean } })._handle?.hasRef?.() === false) socket.destroy();
    }
    this.#made?.close();
  }

  #asOwn(dial: Dial | undefined): Dial | undefined {
    return dial && ((target, options) => this.#ownWork.run(() => dial(target, options)));
  }
}
