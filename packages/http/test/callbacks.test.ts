import { httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { plainPool, textOf } from './client.js';

test.each(['onSend', 'onInformational'])('a throw from %s fails the request', async (name) => {
  const server = await httpServer((_request, response) =>
    response.writeEarlyHints({ link: '</a>; rel=preload' }),
  );
  const cause = new Error('no');
  const callback = () => {
    throw cause;
  };
  const pending = plainPool().request({ url: `http://${server.address}/` }, { [name]: callback });
  await expect(pending).rejects.toMatchObject({ message: `${name} threw: no`, cause });
});

test.each([
  ['POST', true, 'ok'],
  ['GET', false, 'ECONNRESET'],
])(
  'a %s with idempotent: %s, on a kept connection that is closed, gives %s',
  async (method, idempotent, result) => {
    let requests = 0;
    const server = await httpServer((request, response) =>
      ++requests === 2 ? request.socket.destroy() : response.end('ok'),
    );
    const [pool, url] = [plainPool(), `http://${server.address}/`];
    await textOf(pool.request({ url }));
    expect(await textOf(pool.request({ url, method, idempotent })).catch(({ code }) => code)).toBe(result);
  },
);
