import { buildOpener, CacheFTPHandler } from '@hawser/opener';
import { ftpServer, leakCheck, rawHttpServer, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n';

test('a call that a handler held up across close() sends nothing', async () => {
  const server = await rawHttpServer(OK);
  const opener = buildOpener({ proxy: false, handlers: [{ order: 1, open: () => opener.close() }] });
  await expect(opener.open(server.url)).rejects.toMatchObject({ code: 'ERR_CLOSED' });
  expect(server.accepted).toBe(0);
});

test('close() ends a call whose pool has made way for those of later settings', async () => {
  const server = await rawHttpServer((socket, _head, index) => index > 0 && socket.write(OK));
  const nothingLeft = leakCheck();
  const opener = buildOpener({ proxy: false });
  const first = opener.open(server.url, { timeout: 10_000 }).catch((error) => error);
  await until(() => server.heads.length === 1);
  for (let maxConnections = 1; maxConnections <= 130; maxConnections++) {
    await opener.open(server.url, { maxConnections });
  }
  await opener.close();
  expect(await first).toMatchObject({ code: 'ERR_CLOSED' });
  await nothingLeft();
});

test.each(['ftp', 'gopher', 'file'])(
  'a held-up call to a %s: URL opens nothing after close()',
  async (scheme) => {
    const server = await ftpServer({ files: { '/a': 'a' } });
    const url = scheme === 'file' ? import.meta.url : `${scheme}://${server.address}/a`;
    const opener = buildOpener({ proxy: false, handlers: [{ order: 1, open: () => opener.close() }] });
    await expect(opener.open(url)).rejects.toMatchObject({ code: 'ERR_CLOSED' });
    expect(server.accepted).toBe(0);
  },
);

test('close() spares the download of another opener that shares the handler', async () => {
  const server = await ftpServer({ files: { '/a': 'whole' } });
  const nothingLeft = leakCheck();
  const handlers = [new CacheFTPHandler()];
  const [reading, closing] = [buildOpener({ handlers }), buildOpener({ handlers })];
  const pending = reading.open(`${server.url}/a`);
  await closing.close();
  expect(await (await pending).text()).toBe('whole');
  await reading.close();
  await nothingLeft();
});
