import type { Socket } from 'node:net';
import { canonicalTarget, type Target } from '@hawser/core';
import type { Route, TransportOptions } from '@hawser/transport';
import type { Credentials } from '@hawser/wire';
import { credentialsFor } from '../../auth/credentials.js';
import type { Call } from '../../call.js';
import { type Request, stateOf } from '../../request.js';
import { targetOf } from '../socket.js';
import { loginOf } from './location.js';

/** Everything that decides what a session is: where it leads, by which way, how safely and as whom. */
export interface Endpoint {
  /** The URL's host and port, which the certificate must be for. */
  named: Target;
  /** The same, after `connectTo`. */
  dialled: Target;
  /** It stands for the trust settings too. */
  route: Route;
  options: Readonly<TransportOptions>;
  security: 'none' | 'explicit' | 'implicit';
  login: Credentials;
}

const stay = (): undefined => undefined;

export function endpointOf(request: Request, call: Call, secure: boolean): Endpoint {
  const { url, proxy } = stateOf(request);
  const { transport } = call.settings;
  const { options } = transport;
  if (options.socketPath !== undefined) {
    throw new TypeError('socketPath cannot go with FTP, which needs a second connection to another port.');
  }
  const implicit = url.protocol === 'ftps:';
  const named = targetOf(url, implicit ? 990 : 21);
  // As in curl, connectTo moves the control connection alone, and data connections follow that.
  const moved = options.connectTo?.(named);
  const route = options.connectTo
    ? transport.with({ connectTo: stay }).route(url, proxy ?? stateOf(call.first).proxy)
    : call.route(request);
  return {
    named,
    dialled: moved ? canonicalTarget({ ...named, ...moved }) : named,
    route,
    options,
    security: implicit ? 'implicit' : secure ? 'explicit' : 'none',
    login: loginOf(credentialsFor(request, call)),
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
