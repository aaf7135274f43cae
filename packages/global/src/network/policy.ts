import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Dial, Phase, Resolver } from '@hawser/core';
import { exempt, osResolver } from '@hawser/core/kit';
import type { DnsResolver } from '@hawser/dns';
import type { Transport, TransportOptions } from '@hawser/transport';
import type { Settings } from '../layers.js';
import { loadDns, loadTransport, loadTransportKit } from '../packages.js';
import { AllowLists } from './allow-lists.js';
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

/** Lets the request of node:http that is on this socket finish, and no other follow it. */
export function closeWhenFree(socket: Socket): void {
  socket.prependOnceListener('free', () => socket.destroy());
}

/** The settings in force, and what the patches share. The heavier parts are made on first use. */
export class Policy {
  readonly settings: Settings;
  readonly allowLists: AllowLists | undefined;
  readonly proxies: Proxies;
  /** Whether it has a resolver of its own, in place of the OS's. */
  readonly resolves: boolean;
  /** Whether it has options that Node's own `connect` cannot honour, even with no proxy. */
  readonly needsDialer: boolean;
  /** Whether it may make a connection itself, in place of Node. */
  readonly mayRoute: boolean;
  readonly connections = new WeakMap<Socket, Connection>();
  /** What HTTP clients are waiting for a connection for, by endpoint. */
  readonly #expected = new Map<string, Set<Purpose>>();
  readonly #ownWork = new OwnWork();
  /** Connections for HTTP, which their clients may keep for later. */
  readonly #pooled = new Set<Socket>();
  #dnsResolver: DnsResolver | undefined;
  /** How many look-ups of `#dnsResolver` are under way. */
  #pendingLookups = 0;
  #closed = false;
  #resolver: Resolver | undefined;
  #transport: Transport | undefined;

  constructor(settings: Settings) {
    this.settings = settings;
    this.allowLists = settings.allows.length > 0 ? new AllowLists(settings.allows) : undefined;
    this.proxies = new Proxies(settings);
    this.resolves = (settings.dns ?? settings.resolve) !== undefined;
    this.needsDialer = (settings.localAddress ?? settings.connectTo ?? settings.dialer) !== undefined;
    this.mayRoute = this.proxies.possible || this.needsDialer;
  }

  /** Whether the caller is the policy's own resolver or dialer. */
  isOwnWork(): boolean {
    return this.#ownWork.isRunning;
  }

  /** It is marked `exempt`, so a dialer that uses it counts as the policy's own, and its sockets are left alone. */
  get resolver(): Resolver {
    if (this.#resolver !== undefined) return this.#resolver;
    const { dns, resolve } = this.settings;
    const lookup: Resolver['lookup'] = (host, options) => {
      if (dns === undefined) return osResolver.lookup(host, options);
      if ('lookup' in dns) return this.#ownWork.run(() => dns.lookup(host, options));
      this.#dnsResolver ??= loadDns().createResolver({ ...dns, dialer: this.#asOwn(dns.dialer) });
      const answer = this.#dnsResolver.lookup(host, options);
      this.#pendingLookups++;
      answer.then(this.#answered, this.#answered);
      return answer;
    };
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

  /**
   * The oldest purpose that has no connection yet, or else the newest that is not waiting for a proxy. That proxy may
   * be in this process, and its own connection to the endpoint must not be sent back to it.
   */
  purposeOf(endpoint: string): Purpose | undefined {
    let found: Purpose | undefined;
    for (const purpose of this.#expected.get(endpoint) ?? []) {
      const { connection } = purpose;
      if (connection === undefined) return purpose;
      if (connection.phase !== 'proxy' || !connection.socket.connecting) found = purpose;
    }
    return found;
  }

  notePooled(socket: Socket): void {
    if (this.#pooled.has(socket)) return;
    this.#pooled.add(socket.once('close', () => this.#pooled.delete(socket)));
  }

  /** For a connection that will be the program's own, as a WebSocket's is. */
  forgetPooled(socket: Socket): void {
    this.#pooled.delete(socket);
  }

  /** Closes the kept connections that it routed, so that later requests are not routed by it. */
  close(): void {
    for (const socket of this.#pooled) {
      const internals = socket as { _httpMessage?: object | null; _handle?: { hasRef?(): boolean } };
      if (internals._httpMessage) closeWhenFree(socket);
      // Clients let go of the event loop while a connection is idle.
      else if (internals._handle?.hasRef?.() === false) socket.destroy();
    }
    this.#closed = true;
    this.#closeResolver();
  }

  readonly #answered = (): void => {
    this.#pendingLookups--;
    if (this.#closed) this.#closeResolver();
  };

  /** A request that began under this policy still gets its answer. */
  #closeResolver(): void {
    if (this.#pendingLookups > 0) return;
    this.#dnsResolver?.close();
    this.#dnsResolver = undefined;
  }

  #asOwn(dial: Dial | undefined): Dial | undefined {
    return dial && ((target, options) => this.#ownWork.run(() => dial(target, options)));
  }
}
