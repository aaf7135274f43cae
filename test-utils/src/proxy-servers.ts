import { createHash, randomBytes } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { type ListenOptions, listen, type TestServer } from './servers.js';

export interface ProxyOptions extends ListenOptions {
  /** What clients must give. SOCKS4 has no password, so there the user name alone counts. */
  credentials?: { username: string; password: string };
  /** Name to loopback address. Besides these it knows `localhost`; it never asks DNS. */
  hosts?: Record<string, string>;
}

export interface HttpProxyOptions extends ProxyOptions {
  /** How `credentials` are asked for; `basic` by default. */
  scheme?: 'basic' | 'digest';
  /** Makes it an https proxy. */
  tls?: https.ServerOptions;
  /** Whether it closes the connection after a 407; it keeps it by default. */
  closeAfterChallenge?: boolean;
}

export interface SocksRequest {
  version: 4 | 5;
  /** As it was sent: a name, or an address with no brackets. */
  host: string;
  port: number;
  username?: string;
}

export interface HttpProxyRequest {
  method: string;
  /** The request target: `host:port` for CONNECT, and otherwise the absolute URL. */
  target: string;
  host: string;
  port: number;
  headers: http.IncomingHttpHeaders;
}

export interface TestProxy<Request> extends TestServer {
  /** With no credentials and no trailing slash. */
  url: string;
  /** What it was asked for. An HTTP proxy also lists the requests that it answered with 407. */
  requests: Request[];
}

// A test may have installed @hawser/global in this process, and a proxy stands outside that.
const OUTSIDE_POLICY = { [Symbol.for('hawser.dialNote')]: { exempt: true } };

/** The loopback address that `host` stands for, if any. */
function loopbackOf(host: string, hosts: Record<string, string> = {}): string | undefined {
  const address = new Map(Object.entries({ localhost: '127.0.0.1', ...hosts })).get(host) ?? host;
  return address === '::1' || (net.isIPv4(address) && address.startsWith('127.')) ? address : undefined;
}

/** Connects to `address`, has `answer` tell the client how that went, and then relays both ways. */
function tunnel(client: net.Socket, address: string, port: number, answer: (reached: boolean) => void): void {
  const target = net.connect({ host: address, port, allowHalfOpen: true, noDelay: true, ...OUTSIDE_POLICY });
  let reached = false;
  client.once('close', () => (reached ? target.destroySoon() : target.destroy()));
  target.on('error', () => (reached ? client.destroy() : answer(false)));
  target.once('connect', () => {
    reached = true;
    answer(true);
    client.pipe(target).pipe(client);
  });
}

async function take(socket: net.Socket, count: number): Promise<Buffer> {
  if (count === 0) return Buffer.alloc(0);
  let bytes: Buffer | null = socket.read(count);
  if (bytes === null && !socket.readableEnded) {
    // One listener for the whole wait: each new one would be called at once for the bytes that are too few.
    bytes = await new Promise<Buffer | null>((resolve) => {
      const wake = (): void => {
        const read = socket.read(count);
        if (read === null && !socket.readableEnded) return;
        socket.off('readable', wake).off('end', wake);
        resolve(read);
      };
      socket.on('readable', wake).on('end', wake);
    });
  }
  if (bytes?.length !== count) throw new Error('The client went away.');
  return bytes;
}

const takeByte = async (socket: net.Socket): Promise<number> => (await take(socket, 1)).readUInt8();
const takeCounted = async (socket: net.Socket): Promise<Buffer> => take(socket, await takeByte(socket));

async function takeTerminated(socket: net.Socket): Promise<string> {
  const bytes: number[] = [];
  for (let byte = await takeByte(socket); byte !== 0; byte = await takeByte(socket)) bytes.push(byte);
  return Buffer.from(bytes).toString();
}

async function readSocks4(socket: net.Socket): Promise<SocksRequest> {
  const fixed = await take(socket, 7);
  const username = await takeTerminated(socket);
  const address = fixed.subarray(3).join('.');
  const host = /^0\.0\.0\.[1-9]/.test(address) ? await takeTerminated(socket) : address;
  return { version: 4, host, port: fixed.readUInt16BE(1), ...(username !== '' && { username }) };
}

/** With no `credentials` to insist on, it takes any that are offered, as Tor does. */
async function readSocks5(
  socket: net.Socket,
  { credentials }: ProxyOptions,
): Promise<SocksRequest | undefined> {
  let username: string | undefined;
  if ((await takeCounted(socket)).includes(2)) {
    socket.write(Buffer.of(5, 2));
    await takeByte(socket);
    username = String(await takeCounted(socket));
    const password = String(await takeCounted(socket));
    if (credentials && (username !== credentials.username || password !== credentials.password)) {
      return void socket.end(Buffer.of(1, 1)).resume();
    }
    socket.write(Buffer.of(1, 0));
  } else if (credentials) return void socket.end(Buffer.of(5, 0xff)).resume();
  else socket.write(Buffer.of(5, 0));

  const type = (await take(socket, 4))[3];
  let host: string;
  if (type === 1) host = (await take(socket, 4)).join('.');
  else if (type === 3) host = String(await takeCounted(socket));
  else {
    const groups = (await take(socket, 16)).toString('hex').replace(/(.{4})(?!$)/g, '$1:');
    host = new URL(`http://[${groups}]`).hostname.slice(1, -1);
  }
  const port = (await take(socket, 2)).readUInt16BE();
  return { version: 5, host, port, ...(username !== undefined && { username }) };
}

/** A SOCKS4, 4a and 5 proxy that reaches loopback only. `url` is `socks5://…`; put `address` after another scheme. */
export async function socksProxy(options: ProxyOptions = {}): Promise<TestProxy<SocksRequest>> {
  const requests: SocksRequest[] = [];
  const serve = async (socket: net.Socket): Promise<void> => {
    const request =
      (await takeByte(socket)) === 4 ? await readSocks4(socket) : await readSocks5(socket, options);
    if (request === undefined) return;
    requests.push(request);
    const reply = (v4: number, v5: number): Buffer =>
      request.version === 4 ? Buffer.of(0, v4, 0, 0, 0, 0, 0, 0) : Buffer.of(5, v5, 0, 1, 0, 0, 0, 0, 0, 0);
    const refuse = (v4: number, v5: number): void => void socket.end(reply(v4, v5)).resume();
    const address = loopbackOf(request.host, options.hosts);
    if (options.credentials && request.username !== options.credentials.username) refuse(93, 2);
    else if (address === undefined) refuse(91, 4);
    else
      tunnel(socket, address, request.port, (reached) =>
        reached ? socket.write(reply(90, 0)) : refuse(91, 5),
      );
  };
  const server = net.createServer({ noDelay: true, allowHalfOpen: true }, (socket) => {
    serve(socket).catch(() => socket.destroy());
  });
  const started = await listen(server, options);
  return Object.assign(started, { url: `socks5://${started.address}`, requests });
}

const REALM = 'test proxy';
const md5 = (...parts: unknown[]): string => createHash('md5').update(parts.join(':')).digest('hex');

function isAuthorized(request: HttpProxyRequest, options: HttpProxyOptions, nonce: string): boolean {
  if (options.credentials === undefined) return true;
  const { username, password } = options.credentials;
  const given = request.headers['proxy-authorization'] ?? '';
  if (options.scheme !== 'digest')
    return given === `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
  const field = (name: string): string | undefined => new RegExp(`[ ,]${name}="?([^",]*)`).exec(given)?.[1];
  // In absolute form, clients differ on whether `uri` is the whole URL or its path.
  const uri = field('uri');
  if (!given.startsWith('Digest ') || !uri || !request.target.endsWith(uri)) return false;
  const secret = md5(username, REALM, password);
  return (
    field('response') === md5(secret, nonce, field('nc'), field('cnonce'), 'auth', md5(request.method, uri))
  );
}

function forward(request: http.IncomingMessage, response: http.ServerResponse, address: string): void {
  const url = new URL(request.url as string);
  const headers = Object.fromEntries(
    Object.entries(request.headers).filter(([name]) => !name.startsWith('proxy-')),
  );
  const onward = http.request({
    host: address,
    port: url.port || 80,
    method: request.method,
    path: url.pathname + url.search,
    headers: { ...headers, connection: 'close' },
    agent: false,
    ...OUTSIDE_POLICY,
  });
  onward.on('error', () => (response.headersSent ? response.destroy() : response.writeHead(502).end()));
  onward.on('response', (reply) => {
    const { connection, 'keep-alive': keepAlive, ...passed } = reply.headers;
    try {
      response.writeHead(reply.statusCode as number, reply.statusMessage, passed);
    } catch {
      // Node reads heads that it refuses to write, such as one with a control character in its reason.
      response.writeHead(502, 'Bad Gateway').end();
      return;
    }
    reply.on('error', () => response.destroy()).pipe(response);
  });
  response.once('close', () => onward.destroy());
  // An upload that the server has cut short is drained, or the next request would wait behind it.
  request.pipe(onward).once('close', () => request.unpipe().resume());
}

/** An HTTP proxy that reaches loopback only, by CONNECT or for a request in absolute form. Else it answers 502. */
export async function httpProxy(options: HttpProxyOptions = {}): Promise<TestProxy<HttpProxyRequest>> {
  const requests: HttpProxyRequest[] = [];
  const nonce = randomBytes(12).toString('hex');
  const challenge = {
    'Proxy-Authenticate':
      options.scheme === 'digest'
        ? `Digest realm="${REALM}", nonce="${nonce}", qop="auth"`
        : `Basic realm="${REALM}"`,
    'Content-Length': '6',
    Connection: options.closeAfterChallenge ? 'close' : 'keep-alive',
  };
  const record = ({
    method = '',
    url: target = '',
    headers,
  }: http.IncomingMessage): HttpProxyRequest | undefined => {
    const absolute = method === 'CONNECT' ? `http://${target}` : target;
    if (!URL.canParse(absolute)) return undefined;
    const { hostname, port } = new URL(absolute);
    requests.push({
      method,
      target,
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || 80),
      headers,
    });
    return requests.at(-1);
  };

  const server = options.tls ? https.createServer(options.tls) : http.createServer();
  // On a busy machine, closing an idle connection may cross a POST on the wire.
  server.keepAliveTimeout = 0;
  server.on('request', (request: http.IncomingMessage, response: http.ServerResponse) => {
    const asked = record(request);
    const address = asked && loopbackOf(asked.host, options.hosts);
    if (asked === undefined) response.writeHead(400).end();
    else if (!isAuthorized(asked, options, nonce)) response.writeHead(407, challenge).end('Login\n');
    else if (address === undefined) response.writeHead(502).end();
    else forward(request, response, address);
  });
  server.on('connect', (request: http.IncomingMessage, socket: net.Socket, surplus: Buffer) => {
    socket.on('error', () => {}).unshift(surplus);
    const refuse = (): void =>
      void socket.end('HTTP/1.1 502 Bad Gateway\r\nContent-Length: 0\r\n\r\n').resume();
    const asked = record(request);
    const address = asked && loopbackOf(asked.host, options.hosts);
    if (asked !== undefined && !isAuthorized(asked, options, nonce)) {
      const fields = Object.entries(challenge).map(([name, value]) => `${name}: ${value}\r\n`);
      socket.write(`HTTP/1.1 407 Proxy Authentication Required\r\n${fields.join('')}\r\nLogin\n`);
      if (options.closeAfterChallenge) socket.end().resume();
      // Node lets go of a connection at CONNECT; this hands it back for the next request.
      else server.emit(options.tls ? 'secureConnection' : 'connection', socket);
    } else if (asked === undefined || address === undefined) refuse();
    else {
      socket.allowHalfOpen = true;
      tunnel(socket, address, asked.port, (reached) =>
        reached ? socket.write('HTTP/1.1 200 Connection established\r\n\r\n') : refuse(),
      );
    }
  });
  // The front only accepts, so that a connection which is handed back is counted once.
  const front = net.createServer({ noDelay: true }, (socket) => server.emit('connection', socket));
  const started = await listen(front, options);
  return Object.assign(started, { url: `${options.tls ? 'https' : 'http'}://${started.address}`, requests });
}
