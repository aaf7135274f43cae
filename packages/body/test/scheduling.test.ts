import { AsyncLocalStorage } from 'node:async_hooks';
import { PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { readBody } from '@hawser/body';
import { expect, test } from 'vitest';

test('minRate ends a source that gives a byte in every turn of the event loop', async () => {
  async function* trickle() {
    for (;;) yield await setImmediate('x');
  }
  const body = readBody(trickle(), { minRate: { bytes: 1e9, per: 30 }, timeout: 4000 });
  await expect(body.bytes()).rejects.toMatchObject({ code: 'ETIMEDOUT', kind: 'rate' });
});

test('onProgress runs in the context that called readBody, whoever feeds the source', async () => {
  const storage = new AsyncLocalStorage();
  const [source, seen] = [new PassThrough(), []];
  const onProgress = () => seen.push(storage.getStore());
  const reading = storage.run('reader', () => readBody(source, { onProgress }).text());
  await setImmediate();
  storage.run('writer', () => source.end('x'));
  expect([await reading, seen]).toEqual(['x', ['reader']]);
});
