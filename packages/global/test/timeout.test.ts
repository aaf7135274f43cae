import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { closeLater, dnsServer, tcpServer, until } from '@hawser/test-utils';
import * as undici from 'undici';
import { describe, expect, test } from 'vitest';
import WebSocket from 'ws';
import { HTTP_CLIENTS } from './clients.js';
import { errorOf, textOf } from './outcomes.js';
import { hosts, site, under } from './scene.js';

describe.each(['fetch', 'undici.request', "an SDK's own Agent"])('%s', (name) => {
  const get = HTTP_CLIENTS[name];

  test.each(['dns', 'proxy', 'tls', 'headers'])(
    'a stall in %s is named, and its connection closed',
    async (phase) => {
      const [silent, dns] = [await tcpServer(), await dnsServer(() => undefined)];
      under({
        dns: phase === 'dns' ? { servers: [dns.address] } : { hosts },
        proxy: phase === 'proxy' && silent.address,
        timeout: 100,
      });
      const url = new URL(`${phase === 'headers' ? 'http' : 'https'}://api.test:${silent.port}/`);
      expect(await errorOf(get(url))).toMatchObject({ name: 'TimeoutError', code: 'ETIMEDOUT', phase });
      await until(() => silent.sockets.size === 0, 1000);
    },
  );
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
  under({ dns: { hosts }, timeout: 200 });
  const address = url.href.replace('http', 'ws');
  const webSockets = [WebSocket, undici.WebSocket, globalThis.WebSocket].flatMap((Class) =>
    Class ? new Class(address) : [],
  );
  const socket = net.connect(port, 'api.test');
  await Promise.all(webSockets.map((each) => once(each, 'open')));
  await setTimeout(220);
  expect([...new Set(webSockets.map((each) => each.readyState)), socket.readyState]).toEqual([1, 'open']);
  for (const each of webSockets) each.close();
  socket.destroy();
});

test('connectTimeout covers the handshake', async () => {
  const silent = await tcpServer();
  under({ connectTimeout: 100 });
  const error = await errorOf(fetch(`https://${silent.address}/`));
  expect(error).toMatchObject({ code: 'ETIMEDOUT', phase: 'tls' });
});
