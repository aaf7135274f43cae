import type { Socket } from 'node:net';
import type { Target } from '@hawser/core';
import { canonicalTarget } from '@hawser/core/kit';
import type { Route, TransportOptions } from '@hawser/transport';
import type { Credentials } from '@hawser/wire';
import type { Context } from '../../call/handler.js';
import type { Request } from '../../messages/request.js';
import { targetOf } from '../socket.js';
import { loginOf } from './location.js';

/** Everything that decides what a session is: where it leads, by which way, how safely and as whom. */
export interface Endpoint {
  /** The URL's host and port, which the certificate must be for. */
  named: Target;
  /** The same, after `connectTo`. */
  dialled: Target;
  /** Other trust settings give another route, so comparing routes compares those too. */
  route: Route;
  options: Readonly<TransportOptions>;
  security: 'none' | 'explicit' | 'implicit';
  login: Credentials;
}

const stay = (): undefined => undefined;

/** `named` itself, unless `connectTo` moves it. An answer that is not understood must not mean "as the URL says". */
function destinationOf(named: Target, { connectTo }: TransportOptions): Target {
  const moved = connectTo?.({ ...named });
  if (moved === undefined || moved === null) return named;
  if (moved instanceof Promise) moved.catch(() => {});
  if (moved.host === undefined && moved.port === undefined) {
    throw new TypeError('connectTo must return { host, port } at once, or nothing.');
  }
  return canonicalTarget({ host: moved.host ?? named.host, port: moved.port ?? named.port });
}

/** For a request whose proxy has been set. */
export function endpointOf(request: Request, context: Context, secure: boolean): Endpoint {
  const { parsedUrl: url, proxy } = request;
  const { transport } = context.settings;
  const { options } = transport;
  if (options.socketPath !== undefined) {
    throw new TypeError('socketPath cannot go with FTP, which needs a second connection to another port.');
  }
  const implicit = url.protocol === 'ftps:';
  const named = targetOf(url, implicit ? 990 : 21);
  // As in curl, connectTo moves the control connection alone, and data connections follow that.
  const dialled = destinationOf(named, options);
  const route = (options.connectTo ? transport.with({ connectTo: stay }) : transport).route(url, proxy);
  return {
    named,
    dialled,
    route,
    options,
    security: implicit ? 'implicit' : secure ? 'explicit' : 'none',
    login: loginOf(context.credentialsFor(request)),
  };
}

export function isSameEndpoint(a: Endpoint, b: Endpoint): boolean {
  const key = ({ named, dialled, security, login }: Endpoint): string =>
    JSON.stringify([named, dialled, security, login]);
  return a.route === b.route && key(a) === key(b);
}

/** A name may have several servers behind it, so data goes to the very address wherever that is known. */
export function dataHostOf({ route, options, dialled }: Endpoint, control: Socket): string {
  // A caller's dialer may itself be a tunnel, whose far end the socket does not show.
  const direct = !route.proxied && options.dialer === undefined;
  return (direct ? control.remoteAddress : undefined) ?? dialled.host;
}
