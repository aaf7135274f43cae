import http from 'node:http';
import net from 'node:net';
import { closeLater, dnsServer, tcpServer, until } from '@hawser/test-utils';
import * as undici from 'undici';
import { describe, expect, test, vi } from 'vitest';
import WebSocket from 'ws';
import { HTTP_CLIENTS } from './clients.js';
import { errorOf, textOf } from './outcomes.js';
import { hosts, site, under } from './scene.js';

// The real clock counts too, so this is long enough for a busy machine. It is shorter than undici's own limits.
const LIMIT = 8000;

/** Starts a call, lets the policy's time pass once `isStalled` holds, and gives the error. */
async function errorAfterStall(call: () => Promise<unknown>, isStalled: () => unknown) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    const failed = errorOf(call());
    await until(isStalled);
    vi.advanceTimersByTime(LIMIT);
    return await failed;
  } finally {
    vi.useRealTimers();
  }
}

/** A server that never answers. `heard` has the connections on which something has come. */
async function silentServer() {
  const heard: net.Socket[] = [];
  return Object.assign(await tcpServer((socket) => socket.once('data', () => heard.push(socket))), { heard });
}

describe.each(['fetch', 'undici.request', "an SDK's own Agent"])('%s', (name) => {
  test.each(['dns', 'proxy', 'tls', 'headers'])('a stall in %s is named, and ended', async (phase) => {
    const [{ heard, address, port }, dns] = [await silentServer(), await dnsServer(() => undefined)];
    under({
      dns: phase === 'dns' ? { servers: [dns.address] } : { hosts },
      proxy: phase === 'proxy' && address,
      timeout: LIMIT,
    });
    const url = new URL(`${phase === 'headers' ? 'http' : 'https'}://api.test:${port}/`);
    const error = await errorAfterStall(
      () => HTTP_CLIENTS[name](url),
      () => heard.length + dns.queries.length,
    );
    expect(error).toMatchObject({ name: 'TimeoutError', code: 'ETIMEDOUT', phase });
    await until(() => heard.every((socket) => socket.destroyed));
  });
});

test("a request that waits in its agent's queue ends on time", async () => {
  const { url } = await site('http');
  const agent = new http.Agent({ maxSockets: 1 });
  closeLater(() => agent.destroy());
  under({ dns: { hosts } });
  http.get(new URL('/silent', url), { agent }).on('error', () => {});
  under({ timeout: 20 });
  expect(await errorOf(textOf(http.get(url, { agent })))).toMatchObject({
    code: 'ETIMEDOUT',
    phase: 'queue',
  });
});

test('WebSockets and plain sockets outlive it', async () => {
  const { url, port } = await site('http');
  under({ dns: { hosts }, timeout: LIMIT });
  const address = url.href.replace('http', 'ws');
  let webSockets: WebSocket[] = [];
  const socket = net.connect(port, 'api.test');
  const open = () => {
    webSockets = [WebSocket, undici.WebSocket, globalThis.WebSocket].flatMap((Class) =>
      Class ? new Class(address) : [],
    );
    return fetch(new URL('/silent', url));
  };
  await errorAfterStall(open, () => webSockets.every((each) => each.readyState === 1));
  // A round trip, in which a connection that was cut would close.
  await HTTP_CLIENTS.fetch(url);
  expect([...new Set(webSockets.map((each) => each.readyState)), socket.readyState]).toEqual([1, 'open']);
  for (const each of webSockets) each.close();
  socket.destroy();
});

test('connectTimeout covers the handshake', async () => {
  const { address, heard } = await silentServer();
  under({ connectTimeout: LIMIT });
  const error = await errorAfterStall(
    () => fetch(`https://${address}/`),
    () => heard.length,
  );
  expect(error).toMatchObject({ code: 'ETIMEDOUT', phase: 'tls' });
});
