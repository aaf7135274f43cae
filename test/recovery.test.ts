// How the opener, the dispatcher and the agent get over faults. The soak counts the calls that each one costs.
import { getEventListeners, once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { RetryHandler } from '@hawser/opener';
import {
  Authority,
  closeLater,
  holdClock,
  httpProxy,
  httpServer,
  leakCheck,
  listen,
  nat,
  rawHttp2Server,
  run,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { CLIENTS, resolverOf, textFrom } from './soak/clients.js';

const root = await Authority.root();
const identity = await root.issue({ names: ['127.0.0.1', 'two.test'] });
const H2C = { http2: 'prior-knowledge' };
const POST = { method: 'POST', body: 'x' };
const { NGHTTP2_HTTP_1_1_REQUIRED } = http2.constants;

const times = <Result>(length: number, each: (at: number) => Promise<Result>) =>
  Promise.all(Array.from({ length }, (_, at) => each(at)));
const ok = (request, response) => request.resume().on('end', () => response.end(request.httpVersion));

const bytesHeardBy = ({ sockets }) => [...sockets].reduce((sum, { bytesRead }) => sum + bytesRead, 0);

async function drain(body: AsyncIterable<unknown>) {
  for await (const _ of body);
}

function clientOf(name: string, options = {}) {
  const client = CLIENTS[name]({ tls: { ca: root.pem }, ...options });
  closeLater(client.close);
  return Object.assign((url: string, more?: object): Promise<string> => textFrom(client, url, more), client);
}

async function behindNat(server: net.Server) {
  const relay = await nat((await listen(server)).port);
  return Object.assign(relay, { url: `http://${relay.address}` });
}

/** Answers after a moment, and notes the most requests that it had at once. */
function counting() {
  let open = 0;
  const seen = {
    most: 0,
    handler(_request, response) {
      seen.most = Math.max(seen.most, ++open);
      setTimeout(() => open-- && response.end(), 10);
    },
  };
  return seen;
}

describe.each(['opener', 'dispatcher', 'agent'])('%s', (name) => {
  test('one call that meets silence closes the connections that were idle with it', async () => {
    const server = await behindNat(http.createServer(ok));
    const call = clientOf(name);
    await times(20, () => call(server.url));
    server.forget();
    await expect(call(server.url, { signal: AbortSignal.timeout(40) })).rejects.toThrow();
    expect(await call(server.url, POST)).toBe('1.1');
    expect(server.accepted).toBe(21);
    await until(() => server.sockets.size === 1);
  });

  test('a refused certificate is a refusal, though the next address has a good one', async () => {
    const bad = await httpServer(ok, { tls: await root.issue({ names: ['other.test'] }) });
    const good = await httpServer(ok, { tls: identity, host: '127.0.0.2', port: bad.port });
    const call = clientOf(name, { dns: resolverOf(bad.host, good.host), attemptDelay: 5000 });
    for (const _ of [1, 2]) {
      await expect(call(`https://two.test:${bad.port}/`)).rejects.toMatchObject({
        code: 'ERR_TLS_CERT_ALTNAME_INVALID',
      });
    }
    expect(good.accepted).toBe(0);
  });

  test('100 proxies in rotation each keep their connection', async () => {
    const proxy = await httpServer(ok);
    const call = clientOf(name, {
      proxy: ({ pathname }) => `http://u${pathname.slice(1)}:p@${proxy.address}`,
    });
    for (const _ of [1, 2]) await times(100, (at) => call(`http://127.0.0.1:1/${at}`));
    expect(proxy.accepted).toBe(100);
  });

  test('a body that outlasts the total says how to have none', async () => {
    const server = await httpServer((_request, response) => response.write('data: 1\n\n'));
    const option = name === 'agent' ? 'totalTimeout' : 'timeout';
    const clock = holdClock();
    const { body } = await clientOf(name, { timeout: 50 }).request(server.url);
    clock.release();
    await expect(drain(body)).rejects.toThrow(`For a stream that stays open, give ${option}: Infinity.`);
  });
});

test("the dispatcher's requests put one listener on a signal that they share", async () => {
  const { signal } = new AbortController();
  const server = await httpServer(ok);
  const call = clientOf('dispatcher', { maxConnections: 1 });
  const calls = times(12, () => call(server.url, { signal }));
  expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  await calls;
  await until(() => getEventListeners(signal, 'abort').length === 0);
});

test('a retry after a silent drop gets a new connection', async () => {
  const server = await behindNat(http.createServer(ok));
  const onRetry = vi.fn();
  const call = clientOf('opener', { handlers: [new RetryHandler({ retries: 1, delay: 1, onRetry })] });
  await times(5, () => call(server.url));
  server.forget();
  const [clock, before] = [holdClock(), bytesHeardBy(server)];
  const answer = call(server.url, { idleTimeout: 50 });
  await until(() => bytesHeardBy(server) > before);
  await clock.pass(51);
  await until(() => onRetry.mock.calls.length > 0);
  await clock.pass(5);
  expect(await answer).toBe('1.1');
  expect(server.accepted).toBe(6);
});

describe('a first address that accepts TCP and stalls', () => {
  const dns = resolverOf('127.0.0.1', '127.0.0.2');
  const beside = ({ port }) => ({ host: '127.0.0.2', port });

  test('loses the race under a dialer of your own', async () => {
    const bad = await tcpServer();
    await httpServer(ok, { tls: identity, ...beside(bad) });
    const dialer = async ({ host, port }) => {
      const socket = net.connect(port, host);
      await once(socket, 'connect');
      return socket;
    };
    const call = clientOf('opener', { dns, dialer, attemptDelay: 10 });
    expect(await call(`https://two.test:${bad.port}/`)).toBe('1.1');
    await until(() => bad.accepted === 1 && bad.sockets.size === 0);
  });

  test("loses the race if it is an https proxy's", async () => {
    const bad = await tcpServer();
    await httpServer(ok, { tls: identity, ...beside(bad) });
    const proxy = { url: `https://two.test:${bad.port}`, tls: { ca: root.pem } };
    expect(await clientOf('opener', { dns, proxy, attemptDelay: 10 })('http://127.0.0.1:1/')).toBe('1.1');
    await until(() => bad.accepted === 1 && bad.sockets.size === 0);
  });

  test("costs one call if it is a SOCKS proxy's", async () => {
    const controller = new AbortController();
    const bad = await tcpServer((socket) => socket.once('data', () => controller.abort()));
    await socksProxy(beside(bad));
    const { url } = await httpServer(ok);
    const call = clientOf('opener', { dns, proxy: `socks5h://two.test:${bad.port}` });
    await expect(call(url, { signal: controller.signal })).rejects.toMatchObject({ name: 'AbortError' });
    expect(await call(url)).toBe('1.1');
    expect(bad.accepted).toBe(1);
  });

  test('leaves nothing behind if the second stalls too', async () => {
    const bad = await tcpServer();
    const worse = await tcpServer(undefined, beside(bad));
    const noLeaks = leakCheck();
    const call = clientOf('opener', { dns, attemptDelay: 10, timeout: 200 });
    const clock = holdClock();
    const failed = call(`https://two.test:${bad.port}/`).catch((error) => error);
    await until(() => bytesHeardBy(bad) > 0);
    await clock.pass(30);
    await until(() => bytesHeardBy(worse) > 0);
    clock.release();
    expect(await failed).toMatchObject({ code: 'ETIMEDOUT', phase: 'tls' });
    expect([bad.accepted, worse.accepted]).toEqual([1, 1]);
    await noLeaks();
  });
});

test('calls that come while one is waiting in vain do not take the other dead connections', async () => {
  await Promise.all(
    Object.keys(CLIENTS).map(async (name) => {
      const server = await behindNat(http.createServer(ok));
      const call = clientOf(name);
      const startedAt = performance.now();
      await times(3, () => call(server.url));
      const patience = Math.max(250, 2 * (performance.now() - startedAt));
      server.forget();
      call(server.url).catch(() => {});
      await sleep(patience + 50);
      expect(await call(server.url), name).toBe('1.1');
    }),
  );
});

test.each(['connectTimeout', 'attemptDelay'])(
  'calls that differ in %s share maxConnections',
  async (option) => {
    const seen = counting();
    const server = await httpServer(seen.handler);
    const call = clientOf('opener', { maxConnections: 2 });
    await times(8, (at) => call(server.url, { [option]: 10_000 + at }));
    expect([seen.most, server.accepted]).toEqual([2, 2]);
  },
);

test('calls that share a pool each dial under their own connectTimeout', async () => {
  const url = `https://${(await tcpServer()).address}`;
  const call = clientOf('opener');
  const signal = AbortSignal.timeout(80);
  const outcomes = await Promise.allSettled([
    call(url, { connectTimeout: 10_000, signal }),
    call(url, { connectTimeout: 10 }),
  ]);
  expect(outcomes).toMatchObject([{ reason: signal.reason }, { reason: { code: 'ETIMEDOUT' } }]);
});

describe.each(['opener', 'dispatcher'])('%s, over HTTP/2', (name) => {
  test('prior knowledge needs no TLS, and goes through a proxy by a tunnel', async () => {
    const server = await listen(http2.createServer(ok));
    const proxy = await httpProxy();
    expect(await clientOf(name, H2C)(`http://${server.address}`, POST)).toBe('2.0');
    const proxied = clientOf(name, { ...H2C, proxy: `http://${proxy.address}` });
    expect(await proxied(`http://${server.address}`)).toBe('2.0');
    expect(proxy.accepted).toBe(1);
  });

  test('prior knowledge that is wrong is named as the cause', async () => {
    const server = await httpServer(ok);
    await expect(clientOf(name, H2C)(server.url)).rejects.toThrow('did not answer in HTTP/2');
  });

  test('maxRequests holds over one connection, and over many', async () => {
    for (const [createServer, options] of [[http2.createServer, H2C], [http.createServer]] as const) {
      const seen = counting();
      const server = await listen(createServer(seen.handler));
      const call = clientOf(name, { ...options, maxRequests: 3 });
      await times(9, () => call(`http://${server.address}`));
      expect(seen.most).toBeLessThanOrEqual(3);
      expect(server.accepted).toBe(options ? 1 : 3);
    }
  });

  test.each(['stream', 'connection'])(
    'a %s that ends with HTTP_1_1_REQUIRED is sent again over HTTP/1.1',
    async (what) => {
      const versions: string[] = [];
      const handler = (request, response) => {
        versions.push(request.httpVersion);
        if (!request.stream) return ok(request, response);
        request.stream.on('error', () => {}).session.on('error', () => {});
        if (what === 'stream') request.stream.close(NGHTTP2_HTTP_1_1_REQUIRED);
        else request.stream.session.goaway(NGHTTP2_HTTP_1_1_REQUIRED);
      };
      const server = await listen(http2.createSecureServer({ ...identity, allowHTTP1: true }, handler));
      const call = clientOf(name, { http2: true });
      const url = `https://${server.address}`;
      // A GOAWAY counts this stream as processed, so only a reset lets a POST be sent again.
      expect(await call(url, what === 'stream' ? POST : undefined)).toBe('1.1');
      await times(2, () => call(url));
      expect(versions).toEqual(['2.0', '1.1', '1.1', '1.1']);
    },
  );

  test.each([{ pingInterval: 0 }, { maxRequests: 0 }, { maxRequests: 1.5 }, { http2: 'h2c' }])(
    '%o is refused',
    (options) => {
      expect(() => CLIENTS[name](options)).toThrow(Object.keys(options)[0]);
    },
  );
});

/** A ping finds a dead connection under a quiet stream; a GET is sent again and a POST is not. */
async function findsDeadConnection(name: string) {
  const seen: string[] = [];
  const server = await behindNat(
    http2.createServer(({ url, method }, response) => {
      if (url === '/events') response.write('data: 1\n\n');
      else if (seen.push(method) > 2) response.end('again');
    }),
  );
  const call = clientOf(name, { ...H2C, pingInterval: 200 });
  const { body } = await call.request(`${server.url}/events`);
  const outcomes = Promise.allSettled([drain(body), call(server.url, POST), call(server.url)]);
  await until(() => seen.length === 2);
  server.forget();
  const dead = { reason: { message: expect.stringContaining('a ping had no answer') } };
  expect(await outcomes).toMatchObject([dead, dead, { value: 'again' }]);
  expect(seen).toEqual(['POST', 'GET', 'GET']);
}

/** A quiet stream on a live connection outlasts its pings. */
async function keepsQuietStream(name: string) {
  const server = await listen(
    http2.createServer(({ stream }, response) =>
      stream.session.once('ping', () => stream.session.once('ping', () => response.end('late'))),
    ),
  );
  expect(await clientOf(name, { ...H2C, pingInterval: 200 })(`http://${server.address}`)).toBe('late');
}

/** A first handshake that stalls holds up nobody for long, not even the call that began it. */
async function passesStalledHandshake(name: string) {
  const { port } = await listen(http2.createSecureServer(identity, ok));
  const front = await tcpServer((socket) => {
    if (front.accepted === 1) return socket.resume();
    const server = net.connect(port, '127.0.0.1').on('error', () => {});
    socket.pipe(server).pipe(socket);
  });
  const call = clientOf(name, { http2: true });
  expect(await times(5, () => call(`https://${front.address}`))).toEqual(Array(5).fill('2.0'));
  await until(() => front.sockets.size === 1);
}

const forBoth = (story: (name: string) => Promise<void>) => Promise.all(['opener', 'dispatcher'].map(story));

test('pings tell a dead HTTP/2 connection from a quiet one', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  closeLater(() => vi.useRealTimers());
  let isOver = false;
  const stories = Promise.all([findsDeadConnection, keepsQuietStream].map(forBoth));
  // Between two ticks the event loop turns often enough for a ping to be answered, however busy the machine is.
  async function tick() {
    for (let turn = 1; !isOver; turn++) {
      await sleep(1);
      if (turn % 20 === 0) vi.advanceTimersByTime(200);
    }
  }
  await Promise.all([stories.finally(() => (isOver = true)), tick()]);
});

test('no call waits long on one HTTP/2 dial', () => forBoth(passesStalledHandshake));

const [major, minor] = process.versions.node.split('.').map(Number);

// Older Nodes drop such a field before anything can see it.
test.skipIf(major * 100 + minor < 2217)('space around an HTTP/2 field value means nothing', async () => {
  const server = await rawHttp2Server(() => ({
    fields: [['content-encoding', 'gzip ']],
    body: gzipSync('text'),
  }));
  expect(await clientOf('opener', H2C)(server.url)).toBe('text');
});

test('an HTTP/2 field name in upper case fails its call, and not the process', async () => {
  const server = await rawHttp2Server((index) => ({
    fields: [
      ['a', 'b'],
      [index < 3 ? 'X-Upper' : 'x-lower', '1'],
    ],
    body: Buffer.from('ok'),
  }));
  const source = `
    import { urlopen } from '@hawser/opener';
    for (let at = 0; at < 4; at++) {
      const call = urlopen('${server.url}', { http2: 'prior-knowledge', proxy: false });
      console.log(await call.then((response) => response.text(), (error) => error.code));
      gc();
    }`;
  const { code, stdout } = await run(process.execPath, [
    '--expose-gc',
    '--input-type=module',
    '--eval',
    source,
  ]);
  expect(stdout).toMatch(/^(ERR_HTTP2_\w+\n){3}ok\n$/);
  expect(code).toBe(0);
});
