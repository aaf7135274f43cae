import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { leakCheck, rawHttpServer } from '@hawser/test-utils';
import { expect, onTestFinished, test } from 'vitest';
import { ok, plainPool, textOf } from './client.js';

/** Runs `act` after a head has been read, and before the end of that turn of the event loop. */
function afterHead(act) {
  const listener = () => process.nextTick(act);
  subscribe('hawser:http:response', listener);
  onTestFinished(() => unsubscribe('hawser:http:response', listener));
}

test.each([
  ['all', ok()],
  ['part', 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nok'],
])('an abort before the caller has the response rejects, with %s of the body in', async (_name, reply) => {
  const server = await rawHttpServer((socket) => socket.unref().write(reply));
  const nothingLeft = leakCheck();
  const controller = new AbortController();
  const reason = new Error('enough');
  afterHead(() => controller.abort(reason));
  await expect(plainPool().request({ url: server.url }, { signal: controller.signal })).rejects.toBe(reason);
  await nothingLeft();
});

test('responses that arrive together each reach their own caller, in its own async context', async () => {
  const held = [];
  const server = await rawHttpServer((socket, head) => {
    if (held.push(() => socket.write(ok(head.split(' ')[1]))) < 8) return;
    for (const answer of held.splice(0)) answer();
  });
  const pool = plainPool();
  const storage = new AsyncLocalStorage();
  const ask = async (path) => [await textOf(pool.request({ url: server.url + path })), storage.getStore()];
  for (const round of ['new', 'kept']) {
    const paths = Array.from({ length: 8 }, (_, index) => `/${round}${index}`);
    const seen = await Promise.all(paths.map((path) => storage.run(path, ask, path)));
    expect(seen).toEqual(paths.map((path) => [path, path]));
  }
  expect(server.accepted).toBe(8);
});
