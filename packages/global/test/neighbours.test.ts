// A policy among what the process has already: requests under way, kept sessions, and servers of its own.
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { closeLater, dnsServer, httpProxy, httpServer, listen } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { HTTP_CLIENTS } from './clients.js';
import { errorOf, textOf } from './outcomes.js';
import { hosts, identity, root, site, trust, under } from './scene.js';

const WRONG_PIN = { pins: [`sha256//${'A'.repeat(43)}=`] };

function keeping() {
  const agent = new http.Agent({ keepAlive: true });
  closeLater(() => agent.destroy());
  return agent;
}

describe.each(['TLSv1.2', 'TLSv1.3'])('a %s session', (maxVersion) => {
  test('with a server that the pins refused is not resumed', async () => {
    const server = await site('https', { tls: { maxVersion } });
    under({ dns: { hosts }, tls: { ...trust, ...WRONG_PIN } });
    for (const name of ['fetch', 'fetch', 'undici.request', 'undici.request'])
      expect((await errorOf(HTTP_CLIENTS[name](server.url))).code).toBe('ERR_TLS_PIN_MISMATCH');
    expect(server.paths).toEqual([]);
  });

  test('is refused once, with no word of success, however the socket was made', async () => {
    const { port } = await site('https', { tls: { maxVersion } });
    under({ tls: { ...trust, ...WRONG_PIN } });
    const byHand = new tls.TLSSocket(net.connect(port, '127.0.0.1')).end('hello');
    const heard: string[] = [];
    const errors = [tls.connect(port, '127.0.0.1'), byHand].map(async (socket) => {
      for (const name of ['secure', 'secureConnect']) socket.on(name, () => heard.push(name));
      return (await once(socket, 'error'))[0].code;
    });
    expect([await Promise.all(errors), heard]).toEqual([
      ['ERR_TLS_PIN_MISMATCH', 'ERR_TLS_PIN_MISMATCH'],
      [],
    ]);
  });

  test('from before install does not go round the pins', async () => {
    const url = `https://${(await site('https', { tls: { maxVersion } })).address}/`;
    const agent = new https.Agent({ ca: root.pem });
    await textOf(https.get(url, { agent }));
    under({ tls: WRONG_PIN });
    expect((await errorOf(textOf(https.get(url, { agent })))).code).toBe('ERR_TLS_PIN_MISMATCH');
  });

  test('that has passed is resumed', async () => {
    const server = await httpServer(
      ({ socket }, response) =>
        response.end(String((socket as never as { isSessionReused() }).isSessionReused())),
      { tls: { ...identity, maxVersion } as never },
    );
    under({ tls: { ...trust, verify: true } });
    const agent = new https.Agent();
    const isResumed = () => textOf(https.get(`https://${server.address}/`, { agent }));
    expect([await isResumed(), await isResumed()]).toEqual(['false', 'true']);
  });
});

test.each(['fetch', 'the global agent'])('%s can use a proxy that is in the same process', async (name) => {
  const server = await site('https');
  let tunnels = 0;
  const proxy = await listen(
    http.createServer().on('connect', (_request, client) => {
      if (++tunnels > 1) return client.destroy();
      const onward = net.connect(server.port, 'api.test', () => {
        client.write('HTTP/1.1 200 OK\r\n\r\n');
        onward.pipe(client).pipe(onward);
      });
      for (const socket of [client, onward]) socket.on('error', () => client.destroy());
    }),
  );
  under({ dns: { hosts }, tls: trust, proxy: proxy.address });
  expect([await HTTP_CLIENTS[name](server.url), tunnels]).toEqual(['hello', 1]);
});

test.each([
  ['install', 2],
  ['uninstall', 1],
])('a connection that is in use at %s finishes its request, and takes no other', async (change, proxied) => {
  const [server, proxy, agent] = [await site('http'), await httpProxy(), keeping()];
  const url = `http://${server.address}/`;
  const installed = change === 'uninstall' ? under({ proxy: proxy.url }) : undefined;
  const busy = http.request(`${url}echo`, { method: 'POST', agent });
  busy.write('slow');
  await once((await once(busy, 'socket'))[0], 'connect');
  if (installed) installed.uninstall();
  else under({ proxy: proxy.url });
  const echo = textOf(busy);
  await textOf(http.get(url, { agent }));
  busy.end();
  expect(await echo).toBe('slow');
  await textOf(http.get(url, { agent }));
  expect(proxy.requests.length).toBe(proxied);
});

test('a second policy spares a look-up under way, and sockets that are in use though unreferenced', async () => {
  const [server, nameserver] = [await site('http'), await dnsServer(hosts)];
  under({ dns: { servers: [nameserver.address] } });
  const webSocket = new WebSocket(`ws://${server.address}/`);
  closeLater(() => webSocket.terminate());
  const [[{ socket }]] = await Promise.all([once(webSocket, 'upgrade'), once(webSocket, 'open')]);
  socket.unref();
  const upload = http.request(`http://${server.address}/echo`, { method: 'POST', agent: keeping() });
  (await once(upload, 'socket'))[0].unref();
  const lookingUp = textOf(http.get(server.url, { agent: false }));
  under({ timeout: 60_000 });
  expect(await Promise.all([lookingUp, textOf(upload.end('echo'))])).toEqual(['hello', 'echo']);
  expect(socket.destroyed).toBe(false);
});

test('a look-up that names no family gets that of the policy', async () => {
  under({ family: 4, dns: { hosts: { 'api.test': ['::1', '127.0.0.1'] } } });
  const found = { address: '127.0.0.1', family: 4 };
  expect(await dns.promises.lookup('api.test')).toEqual(found);
  expect(await dns.promises.lookup('api.test', { all: true })).toEqual([found]);
  expect((await dns.promises.lookup('api.test', 6)).address).toBe('::1');
});

test("resolve leaves other names to a client's own lookup", async () => {
  const { port } = await site('http');
  under({ resolve: [`api.test:${port}:127.0.0.1`] });
  const asked: string[] = [];
  const lookup = (host, _options, callback) => {
    asked.push(host);
    callback(null, [{ address: '127.0.0.1', family: 4 }]);
  };
  for (const host of ['api.test', 'own.localhost'])
    await textOf(http.get({ host, port, lookup, agent: false }));
  expect(asked).toEqual(['own.localhost']);
});

test("a name that is not found has the fields of Node's own error", async () => {
  under({ dns: { servers: [(await dnsServer({})).address] } });
  const fields = { code: 'ENOTFOUND', syscall: 'getaddrinfo', hostname: 'absent.test' };
  await expect(dns.promises.lookup('absent.test')).rejects.toMatchObject(fields);
  expect((await once(net.connect(1, 'absent.test'), 'error'))[0]).toMatchObject(fields);
});
