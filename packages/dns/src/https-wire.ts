import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { getSystemErrorName } from 'node:util';
import { isReplyTo, type Query } from './message.js';
import { hangUp, type Wire, type WireEvents, type WireListener } from './pool.js';

const MEDIA_TYPE = 'application/dns-message';
const MAX_MESSAGE = 65_535;
const RESET_CHECK_INTERVAL = 200;

/** DNS over HTTPS by POST (RFC 8484), in the version of HTTP that the handshake chose. */
export function httpsWire(url: URL, socket: Socket, events: WireEvents): Wire {
  socket.on('error', events.ended).on('close', () => events.ended(hangUp()));
  return (socket as TLSSocket).alpnProtocol === 'h2'
    ? http2Wire(url, socket, events)
    : http1Wire(url, socket);
}

function http2Wire(url: URL, socket: Socket, events: WireEvents): Wire {
  const http2 = process.getBuiltinModule('node:http2');
  const session = http2.connect(url.origin, {
    createConnection: () => socket,
    settings: { enablePush: false },
  });
  session.on('error', events.ended).on('goaway', events.draining);
  session.on('close', () => events.ended(hangUp()));
  // node:http2 stops reading for good if two writes meet a reset before a read does, as cancelled streams
  // make them. A session that still reads has until the immediate to take the replies that came before.
  const resetCheck = setInterval(() => {
    if (wasReset(socket)) setImmediate(events.ended, hangUp());
  }, RESET_CHECK_INTERVAL).unref();
  return {
    capacity: 100,
    send(query, listener) {
      if (session.closed || session.destroyed) {
        queueMicrotask(() => listener.lost(hangUp()));
        return () => {};
      }
      const stream = session.request({
        ':method': 'POST',
        ':authority': url.host,
        ':path': url.pathname + url.search,
        ...headersFor(url, query),
      });
      const abandon = (): void => stream.close(http2.constants.NGHTTP2_CANCEL);
      stream.on('response', (headers) =>
        receive(query, Number(headers[':status']), headers, stream, listener, abandon),
      );
      stream.on('error', listener.lost).on('close', () => listener.lost(hangUp()));
      stream.end(query.bytes);
      return abandon;
    },
    close() {
      clearInterval(resetCheck);
      session.destroy();
      socket.destroy();
    },
  };
}

/** Asks the kernel, because `remoteAddress` remembers its first answer. */
function wasReset(socket: Socket): boolean {
  const handle = (socket as { _handle?: { getpeername?(peer: object): number | undefined } })._handle;
  const status = handle?.getpeername?.({}) ?? 0;
  return status < 0 && getSystemErrorName(status) === 'ENOTCONN';
}

function http1Wire(url: URL, socket: Socket): Wire {
  const http = process.getBuiltinModule('node:http');
  // An agent is what makes node:http keep a connection. This one only ever has the socket given here.
  const agent = Object.assign(new http.Agent({ keepAlive: true, maxSockets: 1 }), {
    createConnection(_options: unknown, done: (error: Error) => void): Socket | undefined {
      if (socket.writable) return socket;
      done(hangUp());
      return undefined;
    },
  });
  return {
    capacity: 1,
    send(query, listener) {
      const headers = { host: url.host, ...headersFor(url, query) };
      const request = http.request({ agent, method: 'POST', path: url.pathname + url.search, headers });
      const abandon = (): void => void request.destroy();
      request.on('response', (response) => {
        response.on('error', listener.lost);
        receive(query, response.statusCode ?? 0, response.headers, response, listener, abandon);
      });
      request.on('error', listener.lost).end(query.bytes);
      return abandon;
    },
    close: () => socket.destroy(),
  };
}

function headersFor({ username, password }: URL, query: Query): Record<string, string | number> {
  const headers = { accept: MEDIA_TYPE, 'content-type': MEDIA_TYPE, 'content-length': query.bytes.length };
  if (username === '' && password === '') return headers;
  const credentials = process.getBuiltinModule('node:querystring').unescape(`${username}:${password}`);
  return { ...headers, authorization: `Basic ${Buffer.from(credentials).toString('base64')}` };
}

function receive(
  query: Query,
  status: number,
  headers: IncomingHttpHeaders,
  body: Readable,
  listener: WireListener,
  abandon: () => void,
): void {
  const refuse = (problem: string): void => {
    // An HTTP/2 stream that has ended stays in its session until it has been read.
    body.resume();
    abandon();
    listener.fail(Object.assign(new Error(`${problem}. Check the server's URL`), { code: 'EBADRESP' }));
  };
  if (status < 200 || status > 299) {
    refuse(`it answered with HTTP status ${status}`);
    return;
  }
  const chunks: Buffer[] = [];
  let size = 0;
  body.on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size <= MAX_MESSAGE) chunks.push(chunk);
    else refuse(`its response is larger than a DNS message can be (${MAX_MESSAGE} bytes)`);
  });
  body.on('end', () => {
    const message = Buffer.concat(chunks);
    // RFC 8484 §5.1: the time spent in an HTTP cache comes off every TTL.
    const age = /^\d{1,10}$/.test(headers.age ?? '') ? Number(headers.age) : 0;
    if (isReplyTo(query, message)) listener.reply(message, age);
    else refuse('its response is not a DNS answer to the question');
  });
}
