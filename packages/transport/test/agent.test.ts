import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { inspect } from 'node:util';
import {
  blackHole,
  closedPort,
  failure,
  httpProxy,
  httpServer,
  leakCheck,
  rawHttpServer,
  runModule,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { createAgent, tlsInfo } from '@hawser/transport';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { agentWith, answerOf, dialerTo, echoServer, get, identity, root } from './peers.js';

const tls = { ca: root.pem };

describe('both schemes', () => {
  test('one agent keeps one connection to each', async () => {
    const [plain, secure] = [await echoServer(), await echoServer(identity)];
    const noLeaks = leakCheck();
    const agent = agentWith({ tls });
    expect(agent).toBeInstanceOf(http.Agent);
    for (let round = 0; round < 3; round++) {
      expect(tlsInfo((await get(plain.url, { agent })).socket)).toBeUndefined();
      expect(tlsInfo((await get(secure.url, { agent })).socket)?.chain[0]?.names).toContain('api.test');
    }
    expect([plain.accepted, secure.accepted]).toEqual([1, 1]);
    agent.destroy();
    await noLeaks();
    expect((await get(plain.url, { agent })).statusCode).toBe(200);
  });

  test.each([
    ['http', undefined, 80, 'api.test'],
    ['http', 80, 80, 'api.test'],
    ['http', 443, 443, 'api.test:443'],
    ['https', undefined, 443, 'api.test'],
    ['https', '443', 443, 'api.test'],
    ['https', 80, 80, 'api.test:80'],
  ])('%s with port %s dials %s and sends Host %s', async (scheme, port, dialled, host) => {
    const server = await echoServer(scheme === 'https' ? identity : undefined);
    const { asked, dialer } = dialerTo(server.port);
    const agent = agentWith({ dns: undefined, dialer, tls });
    for (const headers of [{}, { expect: '100-continue' }]) {
      const request = (scheme === 'https' ? https : http).get({ host: 'api.test', port, agent, headers });
      expect((await answerOf(request)).headers.host).toBe(host);
    }
    expect(asked).toEqual([`api.test:${dialled}`]);
  });

  test('as a global agent it must be told its scheme, and never sends https in the clear', async () => {
    const server = await echoServer(identity);
    const { globalAgent } = https;
    const ask = () => answerOf(https.get({ host: 'api.test', port: server.port }));
    try {
      https.globalAgent = agentWith({ tls });
      await expect(ask()).rejects.toThrow(/must be told its scheme/);
      expect(server.accepted).toBe(0);
      https.globalAgent = agentWith({ tls, protocol: 'https:' });
      expect((await ask()).statusCode).toBe(200);
    } finally {
      https.globalAgent = globalAgent;
    }
  });

  test('bad options are refused at creation, and secrets are not shown', () => {
    for (const options of [
      { ca: 'x' },
      { maxSockets: 0 },
      { keepAlive: 1 },
      { proxy: [] },
      { timeout: -1 },
    ]) {
      expect(() => createAgent(options as never)).toThrow(TypeError);
    }
    const agent = agentWith({ proxy: 'http://bob:hunter2@127.0.0.1:1' });
    expect(inspect(agent, { depth: 9 })).not.toContain('hunter2');
  });

  test('listeners for connect and secureConnect are told once, in time to stop the request', async () => {
    const server = await echoServer(identity);
    const agent = agentWith({ tls, keepAlive: false });
    const seen: string[] = [];
    const request = https.get(server.url, { agent }).on('socket', (socket) => {
      for (const event of ['connect', 'secureConnect']) socket.on(event, () => seen.push(event));
    });
    const answer = answerOf(request);
    const [socket] = await once(request, 'socket');
    await once(socket, 'connect');
    await once(socket, 'secureConnect');
    await answer;
    expect(seen).toEqual(['connect', 'secureConnect']);

    let requests = 0;
    const counting = await httpServer(() => requests++, { tls: identity });
    const pinned = https.get(counting.url, { agent }).on('socket', (each) => {
      each.on('secureConnect', () => pinned.destroy(new Error('wrong pin')));
    });
    await expect(answerOf(pinned)).rejects.toThrow('wrong pin');
    await until(() => counting.sockets.size === 0);
    expect(requests).toBe(0);
  });
});

describe('the pool', () => {
  test.each([{ maxSockets: 2 }, { maxTotalSockets: 2 }])('%o counts dials under way', async (limit) => {
    const server = await echoServer();
    const agent = agentWith(limit);
    await Promise.all(Array.from({ length: 12 }, () => get(server.url, { agent })));
    expect(server.accepted).toBe(2);
    expect(agent.requests).toEqual({});
  });

  test("another origin's idle connection makes way under maxTotalSockets", async () => {
    const servers = [await echoServer(), await echoServer()];
    const agent = agentWith({ maxTotalSockets: 1, timeout: 60_000 });
    for (const { url } of servers) await get(url, { agent });
    const answers = await Promise.all([...servers, ...servers].map(({ url }) => get(url, { agent })));
    expect(answers.map(({ statusCode }) => statusCode)).toEqual([200, 200, 200, 200]);
  });

  test('each request in the queue gets its own failure', async () => {
    const url = `http://api.test:${await closedPort()}`;
    const agent = agentWith({ maxSockets: 1 });
    const failures = await Promise.all([1, 2, 3].map(() => failure(() => get(url, { agent }))));
    for (const { error } of failures) expect(error).toMatchObject({ code: 'ECONNREFUSED', phase: 'connect' });
    expect([agent.sockets, agent.requests]).toEqual([{}, {}]);
  });

  test('a connection that the server is about to close is not kept', async () => {
    const server = await rawHttpServer(
      'HTTP/1.1 200 OK\r\nKeep-Alive: timeout=1\r\nContent-Length: 0\r\n\r\n',
    );
    const agent = agentWith();
    for (const _ of [1, 2]) await get(server.url, { agent });
    expect(server.accepted).toBe(2);
  });

  test.each([
    ['', 5000],
    ['Keep-Alive: timeout=60\r\n', 5000],
    ['Keep-Alive: max=9, timeout=3\r\n', 2000],
  ])('after %j, an idle connection has %i ms', async (field, limit) => {
    const server = await rawHttpServer(`HTTP/1.1 200 OK\r\n${field}Content-Length: 0\r\n\r\n`);
    const { socket } = await get(server.url, { agent: agentWith() });
    await until(() => socket.timeout > 0);
    expect(socket.timeout).toBe(limit);
  });

  test.each(['one by one', 'from a queue that is never empty'])(
    'a connection serves requests for two minutes, %s',
    async (how) => {
      const now = performance.now.bind(performance);
      let skipped = 0;
      const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + skipped);
      onTestFinished(() => clock.mockRestore());
      // Each reply takes 45 s, so the third ends past the limit.
      const server = await httpServer((_, response) => {
        skipped += 45_000;
        response.end(JSON.stringify({ connection: server.accepted }));
      });
      const agent = agentWith({ maxSockets: 1 });
      const answers = [];
      for (let count = 0; count < 7; count++) {
        answers.push(get(server.url, { agent }));
        if (how === 'one by one') await answers.at(-1);
      }
      expect((await Promise.all(answers)).map(({ connection }) => connection)).toEqual([1, 1, 1, 2, 2, 2, 3]);
    },
  );

  test('the idle limit does not follow a connection into its next request', async () => {
    const server = await echoServer();
    const agent = agentWith();
    const { socket } = await get(server.url, { agent });
    await until(() => socket.timeout > 0);
    const [again] = await once(
      http.get(server.url, { agent }).on('error', () => {}),
      'socket',
    );
    expect([again === socket, again.timeout]).toEqual([true, 0]);
  });

  test('node:http loads with the first agent, and idle TLS inside TLS does not hold the process', async () => {
    const server = await httpServer((_, response) => response.end(), {
      tls: { ...identity, keepAliveTimeout: 0 },
    });
    const proxy = await httpProxy({ tls: identity });
    const options = { tls, proxy: { url: proxy.url, tls }, timeout: 60_000 };
    const { stdout, stderr, code } = await runModule(`
      const { createAgent } = await import('@hawser/transport');
      const loaded = () => process.moduleLoadList.includes('NativeModule _http_agent');
      const before = loaded();
      const agent = createAgent(${JSON.stringify(options)});
      process.getBuiltinModule('node:https').get('${server.url}', { agent }, (response) => response.resume());
      process.on('exit', () => console.log(before, loaded(), Object.keys(agent.freeSockets).length));`);
    expect({ stdout, stderr, code }).toEqual({ stdout: 'false true 1\n', stderr: '', code: 0 });
  });
});

describe('a request that ends during the dial', () => {
  const stalls = {
    connect: async () => ({ url: `http://127.0.0.1:${(await blackHole()).port}`, options: {} }),
    proxy: async () => ({
      url: 'https://api.test',
      options: { proxy: `socks5://${(await tcpServer()).address}` },
    }),
    tls: async () => ({ url: `https://${(await tcpServer()).address}`, options: {} }),
  };

  test.each(Object.entries(stalls))('in phase %s leaves nothing behind', async (_, stall) => {
    const { url, options } = await stall();
    const noLeaks = leakCheck();
    const agent = agentWith(options);
    const start = (own = {}) => (url.startsWith('https') ? https : http).get(url, { agent, ...own });
    const errorOf = async (request: http.ClientRequest) => {
      const closed = new Promise((resolve) => request.on('close', resolve));
      const [error] = await once(request, 'error');
      await closed;
      return error;
    };
    const late = new Error('late');
    const [destroyed, timed, timedLater] = [start(), start({ timeout: 40 }), start().setTimeout(40)];
    setTimeout(() => destroyed.destroy(), 40);
    for (const request of [timed, timedLater]) request.on('timeout', () => request.destroy(late));
    const aborted = [start({ signal: AbortSignal.timeout(40) }), start({ signal: AbortSignal.abort() })];
    expect(await Promise.all([destroyed, timed, timedLater, ...aborted].map(errorOf))).toMatchObject([
      { code: 'ECONNRESET', message: 'socket hang up' },
      late,
      late,
      { name: 'AbortError' },
      { name: 'AbortError' },
    ]);
    await noLeaks();
    expect(agent.sockets).toEqual({});

    const limited = start({ agent: agentWith({ ...options, connectTimeout: 150 }) });
    expect(await errorOf(limited)).toMatchObject({ code: 'ETIMEDOUT' });
    await noLeaks();
  });

  test('gives its place to the next, and destroying the agent ends the rest', async () => {
    const silent = await tcpServer();
    const noLeaks = leakCheck();
    const agent = agentWith({ maxSockets: 1 });
    const requests = [1, 2, 3, 4].map(() => https.get(`https://${silent.address}`, { agent }));
    const errors = Promise.all(requests.map(async (request) => (await once(request, 'error'))[0].code));
    await until(() => silent.accepted === 1);
    requests[1]?.destroy();
    requests[0]?.destroy();
    await until(() => silent.accepted === 2);
    agent.destroy();
    expect(await errors).toEqual(Array(4).fill('ECONNRESET'));
    await noLeaks();
    expect([silent.accepted, agent.sockets, agent.requests]).toEqual([2, {}, {}]);
  });
});

describe('through proxies', () => {
  const credentials = { username: 'bob', password: 'pw' };
  const hosts = { 'api.test': '127.0.0.1' };

  test.each([
    ['ordinary headers', () => ({})],
    ['Expect', () => ({ expect: '100-continue' })],
    ['an array of headers', (host: string) => ['Host', host, 'Content-Length', '2']],
  ])('plain http with %s goes to an HTTP proxy in absolute form', async (_, headersFor) => {
    const [server, socks, proxy] = [
      await echoServer(),
      await socksProxy(),
      await httpProxy({ credentials, hosts }),
    ];
    const agent = agentWith({ proxy: [socks.url, `http://bob:pw@${proxy.address}`] });
    for (const _ of [1, 2]) {
      const headers = headersFor(`api.test:${server.port}`) as http.OutgoingHttpHeaders;
      const answer = await answerOf(
        http.request(`${server.url}/a?b`, { agent, method: 'POST', headers }).end('hi'),
      );
      expect(answer).toMatchObject({ statusCode: 200, url: '/a?b' });
    }
    const asked = { method: 'POST', target: `${server.url}/a?b` };
    expect(proxy.requests).toMatchObject([asked, asked]);
    expect(proxy.accepted).toBe(1);
  });

  test("https and upgrades use a tunnel, which carries none of the proxy's headers", async () => {
    const proxy = await httpProxy({ credentials, hosts });
    const agent = agentWith({ proxy: `http://bob:pw@${proxy.address}`, tls });
    const secure = await get((await echoServer(identity)).url, { agent });
    const upgrade = await get((await echoServer()).url, { agent, headers: { upgrade: 'x' } });
    expect(proxy.requests).toMatchObject([{ method: 'CONNECT' }, { method: 'CONNECT' }]);
    for (const { headers } of [secure, upgrade]) expect(headers).not.toHaveProperty('proxy-authorization');
  });

  test('a hop that insists on Digest is tunnelled through', async () => {
    const proxy = await httpProxy({ credentials, hosts, scheme: 'digest' });
    const agent = agentWith({ proxy: { url: `http://bob:pw@${proxy.address}`, auth: 'digest' } });
    expect((await get((await echoServer()).url, { agent })).statusCode).toBe(200);
  });

  test('two routes to one origin never share a connection', async () => {
    const [server, socks] = [await echoServer(), await socksProxy()];
    const agent = agentWith({ proxy: (url) => `socks5://${url.pathname.slice(1)}:x@${socks.address}` });
    for (const user of ['ann', 'bob', 'ann']) await get(`${server.url}/${user}`, { agent });
    expect(socks.requests.map(({ username }) => username)).toEqual(['ann', 'bob']);
  });
});

test.each([2 ** 31, Infinity])('a timeout of %d is no limit, and is not cut short', async (timeout) => {
  const server = await httpServer((_, response) => response.end());
  const agent = createAgent({ proxy: false, timeout });
  const [response] = await once(http.get(server.url, { agent }), 'response');
  expect(response.socket.timeout).toBeFalsy();
  agent.destroy();
});
