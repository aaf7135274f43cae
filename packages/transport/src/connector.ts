import type { Socket } from 'node:net';
import { HawserError } from '@hawser/core';
import { canonicalTarget, checkFlag, checkOptionNames, hostPort, Scope } from '@hawser/core/kit';
import { asNodeError } from './node/errors.js';
import { DEFAULT_PORTS, transportFor } from './node/options.js';
import { servernameFor } from './node/server-identity.js';
import { TRANSPORT_OPTIONS, type TransportOptions } from './options.js';
import { createTransport } from './transport.js';

/** The options of `createConnector`. `connectTimeout` is 10 s by default. */
export interface ConnectorOptions extends TransportOptions {
  /** Offers HTTP/2 in the handshake. Set undici's own option of this name too. */
  allowH2?: boolean;
}

/** What undici asks for. */
export interface Destination {
  hostname: string;
  protocol: string;
  port?: string | number;
  servername?: string | null;
  localAddress?: string | null;
  socketPath?: string | null;
  httpSocket?: Socket;
}

/** The `connect` option of undici's Agent, Pool and Client. */
export interface Connector {
  (destination: Destination, callback: (...outcome: [null, Socket] | [Error, null]) => void): void;
  /** Ends the dials under way and closes the resolver. Open connections belong to undici. */
  close(): void;
}

// A connector cannot see that a request was aborted, so a dial needs an end of its own. This is undici's default too.
const CONNECT_TIMEOUT = 10_000;

/**
 * Makes undici's connections with the transport. A bad option throws a `TypeError`.
 *
 * @example
 * const dispatcher = new undici.Agent({ connect: createConnector({ proxy: 'socks5h://127.0.0.1:1080' }) });
 * await undici.fetch('https://example.com/', { dispatcher });
 */
export function createConnector(options: ConnectorOptions = {}): Connector {
  checkOptionNames(options, [...TRANSPORT_OPTIONS, 'allowH2'], 'createConnector');
  const { allowH2 = false, connectTimeout = CONNECT_TIMEOUT, ...rest } = options;
  checkFlag(allowH2, 'allowH2');
  const base = createTransport({ ...rest, connectTimeout });
  const alpn = allowH2 ? ['h2', 'http/1.1'] : [...(base.options.tls?.alpn ?? ['http/1.1'])];
  const closing = new Scope();

  async function dial(destination: Destination): Promise<Socket> {
    const { hostname, protocol, port, localAddress, socketPath } = destination;
    if (protocol !== 'http:' && protocol !== 'https:') {
      throw new TypeError('A connector opens only http: and https: origins.');
    }
    if (destination.httpSocket) {
      throw new TypeError(
        "A connector cannot go on top of undici's ProxyAgent. Use its proxy option instead.",
      );
    }
    const target = canonicalTarget({ host: hostname, port: Number(port || DEFAULT_PORTS[protocol]) });
    const own = { localAddress: localAddress ?? undefined, socketPath: socketPath ?? undefined };
    const transport = transportFor(base, own, false);
    const { limits } = closing;
    const url = new URL(`${protocol}//${hostPort(target.host, target.port)}`);
    const route = await transport.chooseRoute(url, { ...limits, timeout: connectTimeout });
    // undici writes the request line itself, with only the path, so plain http cannot use `route.forward`.
    const explain = (error: unknown) => Promise.reject(asNodeError(error, target));
    if (protocol === 'http:') return route.dial(target, limits).catch(explain);
    // undici fills this in from the Host header, so the URL's own name must not displace tls.servername.
    const stated = destination.servername === hostname ? undefined : destination.servername || undefined;
    return route
      .dialTls({ ...target, servername: servernameFor(transport, target.host, stated), alpn }, limits)
      .catch(explain);
  }

  const connect: Connector = (destination, callback) => {
    dial(destination).then(
      (socket) => callback(null, socket),
      (error: Error) => callback(error, null),
    );
  };
  connect.close = () => {
    closing.end(new HawserError('This connector has been closed. Create another.', { code: 'ERR_CLOSED' }));
    base.close();
  };
  return connect;
}
