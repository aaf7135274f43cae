// More clients as programs use them, none of which knows of the policy. Each gives the text of a URL.
import { once } from 'node:events';
import { connect as http2Connect } from 'node:http2';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import axios from 'axios';
import got from 'got';
import nodeFetch from 'node-fetch';
import * as undici from 'undici';
import * as undici6 from 'undici6';
import WebSocket from 'ws';
import { HTTP_CLIENTS as BASIC_CLIENTS, type Client, isSecure } from '../../packages/global/test/clients.js';

async function withAgent({ Agent, request }: typeof undici, url: URL, options = {}) {
  const dispatcher = new Agent(options);
  try {
    return await (await request(url, { dispatcher })).body.text();
  } finally {
    await dispatcher.destroy();
  }
}

export const HTTP_CLIENTS: Record<string, Client> = {
  ...BASIC_CLIENTS,
  got: (url) => got(url, { retry: { limit: 0 } }).text(),
  axios: async (url) => (await axios.get(url.href)).data,
  'node-fetch': async (url) => (await nodeFetch(url)).text(),
  "undici's own Agent": (url) => withAgent(undici, url),
  "undici 6's own Agent": (url) => withAgent(undici6 as never, url),
};

// It needs a later Node than 20.
if (Number.parseInt(process.versions.node, 10) >= 22) {
  const undici8 = await import('undici8');
  HTTP_CLIENTS["undici 8's own Agent"] = (url) => withAgent(undici8 as never, url);
}

export const viaHttp2: Client = (url) =>
  new Promise<string>((resolve, reject) => {
    const session = http2Connect(url.origin).on('error', reject);
    text(session.request({ ':path': url.pathname }))
      .then(resolve, (error) => reject(error.cause ?? error))
      .finally(() => session.destroy());
  });

export const viaGotHttp2: Client = (url) => got(url, { http2: true, retry: { limit: 0 } }).text();

export const viaWebSocket: Client = async (url) => {
  const socket = new WebSocket(url.href.replace('http', 'ws'));
  const [message] = await once(socket, 'message');
  socket.terminate();
  return String(message);
};

async function exchange(socket: net.Socket, url: URL) {
  socket.write(`GET ${url.pathname} HTTP/1.0\r\nHost: ${url.host}\r\n\r\n`);
  return (await text(socket)).split('\r\n\r\n')[1];
}

export const SOCKET_CLIENTS: Record<string, Client> = {
  'net.connect and tls.connect': (url) =>
    exchange((isSecure(url) ? tls : net).connect({ host: url.hostname, port: Number(url.port) }), url),
  'a Socket that is upgraded later': async (url) => {
    const socket = new net.Socket().connect(url.port as never, url.hostname);
    await once(socket, 'connect');
    return exchange(isSecure(url) ? tls.connect({ socket, host: url.hostname }) : socket, url);
  },
  'a Socket that is upgraded while it connects': (url) => {
    const socket = net.createConnection(Number(url.port), url.hostname);
    return exchange(isSecure(url) ? tls.connect({ socket, host: url.hostname }) : socket, url);
  },
};
