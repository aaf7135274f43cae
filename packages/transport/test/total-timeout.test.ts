import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { blackHole, holdClock, httpServer, leakCheck, tcpServer, until } from '@hawser/test-utils';
import { createAgent } from '@hawser/transport';
import { expect, test } from 'vitest';
import { agentWith, answerOf, echoServer, get } from './peers.js';

const totalTimeout = 150;
const late = (phase) => ({ name: 'TimeoutError', code: 'ETIMEDOUT', kind: 'total', phase });

test('a bad value is refused', () => {
  expect(() => createAgent({ totalTimeout: -1 })).toThrow(/totalTimeout/);
});

test('it names the phase that ran out of time', async () => {
  const [hole, silent] = [await blackHole(), await tcpServer()];
  const url = `http://${silent.address}`;
  const start = (target, options = {}) =>
    (target.startsWith('https') ? https : http).request(target, {
      agent: agentWith({ totalTimeout, ...options }),
      method: 'POST',
    });
  const clock = holdClock();
  const unfinished = start(url);
  unfinished.write('x');
  const requests = {
    dns: start('http://api.test', { dns: { lookup: () => new Promise(() => {}) } }).end(),
    connect: start(`http://127.0.0.1:${hole.port}`).end(),
    proxy: start('https://api.test', { proxy: url }).end(),
    tls: start(`https://${silent.address}`).end(),
    send: unfinished,
    headers: start(url).end(),
  };
  const errors = Promise.all(Object.values(requests).map(async (each) => (await once(each, 'error'))[0]));
  await until(() => [...silent.sockets].filter(({ bytesRead }) => bytesRead > 0).length === 4);
  clock.release();
  expect(await errors).toMatchObject(Object.keys(requests).map(late));
});

test('time in the queue counts', async () => {
  const silent = await tcpServer();
  const agent = agentWith({ totalTimeout, maxSockets: 1 });
  const errors = [1, 2].map(() => get(`http://${silent.address}`, { agent }).catch((error) => error));
  // Both deadlines then pass in one turn, before the first connection's end makes room.
  await sleep(50);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, totalTimeout);
  expect(await Promise.all(errors)).toMatchObject([{ code: 'ETIMEDOUT' }, late('queue')]);
});

test.each(['Content-Length: 9999', 'Transfer-Encoding: chunked', 'Connection: close'])(
  'a dripping body with %s ends in an error for its reader',
  async (field) => {
    const server = await tcpServer((socket) => {
      socket.resume().write(`HTTP/1.1 200 OK\r\n${field}\r\n\r\nffff\r\n`);
      const timer = setInterval(() => socket.write('x'), 10);
      socket.on('close', () => clearInterval(timer));
    });
    const noLeaks = leakCheck();
    const clock = holdClock();
    const request = http.get(
      `http://${server.address}`,
      { agent: agentWith({ totalTimeout }) },
      clock.release,
    );
    await expect(answerOf(request)).rejects.toMatchObject(late('body'));
    await noLeaks();
  },
);

test('it spares a body that has all arrived, a kept connection and an upgraded one', async () => {
  const [server, agent] = [await echoServer(), agentWith({ totalTimeout })];
  const switching = await tcpServer((socket) =>
    socket.resume().write('HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n'),
  );
  const other = await httpServer((_, response) => response.end('whole'));
  const clock = holdClock();
  const [unread] = await once(http.get(other.url, { agent }), 'response');
  const [, upgraded] = await once(http.get(`http://${switching.address}`, { agent }), 'upgrade');
  await get(server.url, { agent });
  await clock.pass(totalTimeout + 30);
  await get(server.url, { agent });
  expect([String(await unread.toArray()), upgraded.destroyed, server.accepted]).toEqual(['whole', false, 1]);
  upgraded.destroy();
});
