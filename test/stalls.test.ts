// Each stall is met by a process of its own, which must fail on time and then exit with nothing to stop it.
import {
  blackHole,
  dnsServer,
  drip,
  httpServer,
  rawHttpServer,
  runModule,
  tcpServer,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';

const TIMEOUT = 500;
const TOLERANCE = 150;

/** Answers anything with `start`, and then with `piece` every 50 ms. */
const dripping = (start, piece) =>
  rawHttpServer((socket) => {
    socket.write(start);
    drip(socket, piece);
  });

const STALLS = [
  [
    'silent nameserver',
    'dns',
    async () => ({
      url: 'http://name.test/',
      dns: { servers: [(await dnsServer(() => undefined)).address] },
    }),
  ],
  ['black-holed address', 'connect', async () => ({ url: `http://127.0.0.1:${(await blackHole()).port}/` })],
  [
    'silent SOCKS proxy',
    'proxy',
    async () => ({ url: 'http://name.test/', proxy: `socks5h://${(await tcpServer()).address}` }),
  ],
  [
    'dripping CONNECT reply',
    'proxy',
    async () => ({ url: 'https://name.test/', proxy: (await dripping('HTTP/1.1 200 OK\r\nX: ', 'x')).url }),
  ],
  ['silent TLS server', 'tls', async () => ({ url: `https://${(await tcpServer()).address}/` })],
  [
    'unread upload',
    'send',
    async () => ({
      url: `http://${(await tcpServer((socket) => socket.pause())).address}/`,
      upload: 64 << 20,
    }),
  ],
  ['dripping header', 'headers', async () => ({ url: (await dripping('HTTP/1.1 200 OK\r\nX: ', 'x')).url })],
  [
    'endless 102s',
    'headers',
    async () => ({ url: (await dripping('', 'HTTP/1.1 102 Processing\r\n\r\n')).url }),
  ],
  [
    'slow redirect chain',
    'headers',
    async () => {
      const server = await httpServer((request, response) =>
        setTimeout(() => response.writeHead(302, { Location: `${request.url}x` }).end(), 140),
      );
      return { url: server.url };
    },
  ],
  [
    'dripping body',
    'body',
    async () => ({ url: (await dripping('HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n', 'x')).url }),
  ],
  [
    'dripping chunks',
    'body',
    async () => ({
      url: (await dripping('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n', '1\r\nx\r\n')).url,
    }),
  ],
];

test.each(STALLS)('%s ends on time in phase %s', async (_name, phase, setUp) => {
  const { code, stdout, stderr } = await runModule(`
    import { urlopen, TimeoutError } from 'hawser';
    const { url, upload, ...options } = ${JSON.stringify(await setUp())};
    if (upload) options.data = Buffer.alloc(upload);
    const start = performance.now();
    const error = await urlopen(url, { ...options, timeout: ${TIMEOUT} }).then((response) => response.bytes()).catch((error) => error);
    const elapsed = performance.now() - start;
    process.on('exit', () => {
      const lingered = performance.now() - start - elapsed;
      console.log(JSON.stringify({ timedOut: error instanceof TimeoutError, phase: error.phase, elapsed, lingered }));
    });
  `);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ timedOut: true, phase });
  expect(result.elapsed).toBeGreaterThanOrEqual(TIMEOUT);
  expect(result.elapsed).toBeLessThan(TIMEOUT + TOLERANCE);
  expect(result.lingered).toBeLessThan(500);
});

test('neither an idle connection nor an unread body keeps the process alive', async () => {
  const server = await httpServer((request, response) =>
    response.end(request.url === '/big' ? Buffer.alloc(32 << 20) : 'ok'),
  );
  const { code, stdout } = await runModule(
    `import { urlopen } from 'hawser';
    await urlopen('${server.url}/big');
    console.log(await (await urlopen('${server.url}')).text());`,
    { limit: 4000 },
  );
  expect([code, stdout]).toEqual([0, 'ok\n']);
});
