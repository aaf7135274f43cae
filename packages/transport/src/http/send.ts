import type { Dial } from '@hawser/core';
import type { HttpResponse, Pool, PoolOptions, RequestOptions } from '@hawser/http';
import type { Route } from '../route/route.js';
import { sendForwarded } from './forwarding.js';
import { serverLogins } from './peer-login.js';
import { type RoutedRequest, withoutFields } from './routed-request.js';
import { sendSignedIn } from './signed-in.js';

/** Gives the pool of a dial. `absoluteForm` is for a proxy that forwards. */
export interface PoolSource {
  pool(dial: Dial, absoluteForm: boolean): Pool;
  /** The HTTP version that its pools speak. */
  readonly settings?: Pick<PoolOptions, 'http2'>;
}

/**
 * Sends one request over a route: directly, through a tunnel, or to a proxy that forwards it and may ask for
 * authentication. Give `options` a `deadline` and no `timeout`, since there may be several exchanges.
 */
export function sendOver(
  route: Route,
  pools: PoolSource,
  request: RoutedRequest,
  options: RequestOptions,
): Promise<HttpResponse> {
  const secure = request.url.protocol === 'https:';
  const { forward, alternatives } = route;
  if (alternatives !== undefined && !secure && canBeForwarded(request, pools)) {
    // Each is sent the request in a form of its own, so they cannot share a pool as tunnels do.
    return alternatives.attempt(request.url.hostname, options, (way, limit) =>
      sendOver(
        way.route,
        { pool: (dial, absoluteForm) => pools.pool(limit(dial), absoluteForm) },
        // What was meant for a proxy that is down must not reach the server.
        route.proxied && !way.route.proxied ? withoutProxyAuthorization(request) : request,
        options,
      ),
    );
  }
  if (forward !== undefined && !secure && canBeForwarded(request, pools)) {
    return sendForwarded(forward, pools.pool(forward.dial, true), request, options);
  }
  const pool = pools.pool(secure ? route.dialTls : route.dial, false);
  const sent = route.proxied ? withoutProxyAuthorization(request) : request;
  return sent.login ? sendSignedIn(pool, serverLogins(sent), sent, options) : pool.request(sent, options);
}

/** A proxy would drop an Upgrade, speak HTTP/1.1 to the server, and take a CONNECT or a whole URL as meant for itself. */
function canBeForwarded({ upgrade, target }: RoutedRequest, { settings }: PoolSource): boolean {
  if (settings?.http2 === 'prior-knowledge') return false;
  return upgrade !== true && (target === undefined || target === '*' || target.startsWith('/'));
}

/** In a tunnel, Proxy-Authorization would go past the proxy and reach the target. */
function withoutProxyAuthorization(request: RoutedRequest): RoutedRequest {
  const { headers } = request;
  const kept = withoutFields(headers, /^proxy-authorization$/i);
  return kept.length === headers.length ? request : { ...request, headers: kept };
}
