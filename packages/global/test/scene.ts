import type { RequestListener } from 'node:http';
import { createServer } from 'node:http';
import { createServer as createHttp2Server, createSecureServer } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { type InstallOptions, install } from '@hawser/global';
import { Authority, closeLater, drip, listen } from '@hawser/test-utils';
import { WebSocketServer } from 'ws';

export const root = await Authority.root();
export const identity = await root.issue({ names: ['api.test', 'other.test', '127.0.0.1'] });
export const hosts = { 'api.test': '127.0.0.1', 'other.test': '127.0.0.1' };
export const trust = { extraCa: root.pem };
export const SCHEMES = ['http', 'https'];

const answer: RequestListener = (request, response) => {
  if (request.url === '/drip') drip(response, 'x', 5);
  else if (request.url === '/echo') request.pipe(response);
  else if (request.url !== '/silent') response.end('hello');
};

/** A server for `api.test` that says "hello", also on a WebSocket. It has /drip, /echo and /silent too. */
export async function site(scheme: string, { http2 = false, tls = {} } = {}) {
  const secure = { ...identity, ...tls };
  const server = http2
    ? (scheme === 'https' ? createSecureServer(secure) : createHttp2Server()).on('request', answer as never)
    : (scheme === 'https' ? createHttpsServer(secure) : createServer()).on('request', answer);
  if (!http2)
    new WebSocketServer({ server: server as never }).on('connection', (socket) => socket.send('hello'));
  const paths: string[] = [];
  server.on('request', (request) => paths.push(request.url));
  const listening = await listen(server);
  return Object.assign(listening, { paths, url: new URL(`${scheme}://api.test:${listening.port}/`) });
}

/** Installs a policy until the end of the test. */
export function under(options: InstallOptions) {
  const installed = install(options);
  closeLater(() => installed.uninstall());
  return installed;
}
