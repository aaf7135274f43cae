import { urlopen } from '@hawser/opener';
import { httpServer } from '@hawser/test-utils';
import { afterEach, expect, test, vi } from 'vitest';

afterEach(() => void vi.useRealTimers());

test('under fake timers urlopen gets its answer, and advancing them ends a call that has none', async () => {
  let arrived: () => void;
  const server = await httpServer((request, response) =>
    request.url === '/' ? response.end('ok') : arrived?.(),
  );
  const url = `http://${server.address}/`;
  vi.useFakeTimers();
  expect(await (await urlopen(url, { timeout: 60_000 })).text()).toBe('ok');
  const silent = urlopen(`${url}silent`, { timeout: 60_000 }).catch((error) => error);
  await new Promise<void>((resolve) => {
    arrived = resolve;
  });
  await vi.advanceTimersByTimeAsync(60_000);
  expect(await silent).toMatchObject({ name: 'TimeoutError', phase: 'headers' });
  vi.useRealTimers();
  await expect(urlopen(`${url}silent`, { timeout: 20 })).rejects.toMatchObject({ name: 'TimeoutError' });
});
