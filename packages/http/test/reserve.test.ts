import { text } from 'node:stream/consumers';
import { createDialer } from '@hawser/connect';
import { createPool } from '@hawser/http';
import { closeLater, httpServer, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';

async function scene() {
  const server = await httpServer((request, response) => response.end(`${request.socket.remotePort}`));
  const pool = createPool({ dial: createDialer(), maxConnections: 1 });
  closeLater(() => pool.close());
  return { server, pool, request: { url: server.url } };
}

test('a reserved connection serves its holder, and afterwards its identity alone', async () => {
  const { pool, request } = await scene();
  const held = await pool.reserve(request, 'ann');
  const waiting = pool.reserve(request, 'ann');
  const port = await text((await held.request(request)).body);
  expect(await text((await held.request(request)).body)).toBe(port);
  await expect(held.request({ url: 'http://other.test/' })).rejects.toThrow('another origin');
  held.release();
  await expect(held.request(request)).rejects.toThrow('given back');
  held.close();

  const next = await waiting;
  expect(await text((await next.request(request)).body)).toBe(port);
  next.release();
  expect(await text((await pool.request(request)).body)).not.toBe(port);
  expect((await pool.reserve(request, 'bob')).socket).not.toBe(held.socket);
});

test('waiting for one has a deadline, and one that is lost is not replaced in silence', async () => {
  const { server, pool, request } = await scene();
  const held = await pool.reserve(request, 'ann');
  await expect(pool.reserve(request, 'ann', { timeout: 10 })).rejects.toMatchObject({ phase: 'queue' });
  await until(() => server.sockets.size === 1);
  for (const socket of server.sockets) socket.destroy();
  await until(() => held.socket.destroyed);
  await expect(held.request(request)).rejects.toMatchObject({ code: 'ECONNRESET', canResend: true });
  expect(pool.stats()).toEqual({});
});
