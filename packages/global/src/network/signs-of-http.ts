import type { Socket } from 'node:net';

/** node:http2 leaves its session on the socket, however `connect` was imported. The key differs between versions. */
export function http2SessionOf(socket: Socket): object | undefined {
  return Reflect.ownKeys(socket)
    .map((key) => Reflect.get(socket, key))
    .find((each) => each?.constructor?.name === 'ClientHttp2Session');
}

/** A session reads past its socket's buffer, so it would miss the frames that came with the proxy's reply. */
export function feedHttp2Session(socket: Socket): void {
  const session = socket.readableLength > 0 ? http2SessionOf(socket) : undefined;
  const key = session && Object.getOwnPropertySymbols(session).find((each) => each.description === 'kHandle');
  if (session && key) Reflect.get(session, key)?.receive(socket.read());
}

/** Some clients, such as got with HTTP/2, connect first and learn from ALPN which HTTP to speak (RFC 7301 §3.1). */
export function offersHttp(socket: Socket): boolean {
  const list = (socket as { _tlsOptions?: { ALPNProtocols?: string[] | Uint8Array } })._tlsOptions
    ?.ALPNProtocols;
  if (!list) return false;
  if (Array.isArray(list)) return list.includes('h2') || list.includes('http/1.1');
  return ['\x02h2', '\x08http/1.1'].some((name) => Buffer.from(list).includes(name));
}
