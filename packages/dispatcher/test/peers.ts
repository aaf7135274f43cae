import { once } from 'node:events';
import http from 'node:http';
import { createRequire } from 'node:module';
import { buffer } from 'node:stream/consumers';
import { createDispatcher } from '@hawser/dispatcher';
import { closeLater, httpServer, listen } from '@hawser/test-utils';
import { WebSocketServer } from 'ws';

const require = createRequire(import.meta.url);
const [major, minor] = process.versions.node.split('.').map(Number);

/** By major version. undici 8 needs Node 22.19. */
export const UNDICI = {
  6: require('undici6'),
  7: require('undici'),
  ...(major * 100 + minor >= 2219 && { 8: require('undici8') }),
};

export function ours(options = {}) {
  const dispatcher = createDispatcher(options);
  closeLater(() => dispatcher.destroy());
  return dispatcher;
}

/** undici's Agent, given our names for the options. */
export function theirs(undici, { maxConnections, tls, http2 = false, ...rest } = {}) {
  const connect = tls && { ca: tls.ca };
  const agent = new undici.Agent({ connections: maxConnections, connect, allowH2: http2, ...rest });
  closeLater(() => agent.destroy());
  return agent;
}

/** Answers with the request as JSON. */
export function mirror(options?) {
  return httpServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request).then(String, () => undefined);
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ method, url, headers, body, servername: request.socket.servername }));
  }, options);
}

export async function webSocketEcho() {
  const server = http.createServer();
  new WebSocketServer({ server }).on('connection', (peer) => {
    peer.send('welcome');
    peer.on('message', (data) => peer.send(`echo ${data}`));
  });
  return listen(server);
}

/** Has a short talk with `webSocketEcho`, and gives what it said and the closing code. */
export async function chat(socket) {
  const heard = [];
  socket.addEventListener('open', () => socket.send('hi'));
  socket.addEventListener('message', ({ data }) => heard.push(data) === 2 && socket.close(1000));
  const [{ code }] = await once(socket, 'close');
  return [...heard, code];
}

export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It should have failed.')),
    (error) => error,
  );
