// Each option, event and error field of http.Agent, https.Agent, net.connect and tls.connect, on Node's agent and on ours.
import { constants } from 'node:crypto';
import { ADDRCONFIG, V4MAPPED } from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import {
  Authority,
  closedPort,
  closeLater,
  httpServer,
  scratchFolder,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { createAgent } from '@hawser/transport';
import { describe, expect, test, vi } from 'vitest';
import { answerOf, echoServer, get, identity, root } from './peers.js';

const ca = root.pem;
const client = await root.issue({ commonName: 'ann', usage: 'client' });
const stranger = await Authority.root('Stranger');
const STRIPE_CIPHERS = 'DEFAULT:!aNULL:!eNULL:!LOW:!EXPORT:!SSLv2:!MD5';

function lookupOf(...addresses) {
  const found = addresses.map((address) => ({ address, family: 4 }));
  return (_host, { all }, done) =>
    setImmediate(() => (all ? done(null, found) : done(null, addresses[0], 4)));
}
const lookup = lookupOf('127.0.0.1');

/** Runs `story` with Node's agent and then with ours, and expects the same of each. */
async function expectOfBoth(expected, story, { secure = true, ...pool } = {}) {
  const agents = {
    node: new (secure ? https : http).Agent({ keepAlive: true, ...pool }),
    hawser: createAgent({ proxy: false, ...pool }),
  };
  const seen = {};
  for (const [name, agent] of Object.entries(agents)) {
    closeLater(() => agent.destroy());
    seen[name] = await story(agent).catch((error) => error);
  }
  expect(seen).toMatchObject({ node: expected, hawser: expected });
}

/** What a request's connection was like, at both ends. */
async function connectionOf(url, options) {
  const request = (url.startsWith('https') ? https : http).get(url, { ca, lookup, ...options });
  let facts = {};
  request.once('response', ({ socket }) => {
    const { authorized, authorizationError, alpnProtocol, allowHalfOpen, readableHighWaterMark } = socket;
    facts = { authorized, authorizationError, alpnProtocol, allowHalfOpen, readableHighWaterMark };
    if (!socket.encrypted) return;
    const [cipher, curve] = [socket.getCipher().name, socket.getEphemeralKeyInfo().name];
    Object.assign(facts, { cipher, curve, protocol: socket.getProtocol() });
  });
  const { socket: _socket, ...answer } = await answerOf(request);
  return { ...answer, ...facts };
}

const OK = { statusCode: 200 };
const TLS12 = { maxVersion: 'TLSv1.2' };
const refusing = () => Object.assign(new Error('no'), { code: 'E_MINE' });
const UNTRUSTED = { code: expect.stringMatching(/SELF_SIGNED|UNABLE_TO/) };

describe("a request's options", () => {
  test.each([
    ['ca', { ca: stranger.pem }, UNTRUSTED],
    ['an empty ca', { ca: [] }, UNTRUSTED],
    ['an empty ca, unverified', { ca: [], rejectUnauthorized: false }, { ...OK, authorized: false }],
    ['an empty ca, with cert', { ca: [], rejectUnauthorized: false, ...client }, { client: 'ann' }],
    ['an empty crl', { crl: [] }, OK],
    ['cert and key', { cert: client.cert, key: client.key }, { client: 'ann' }],
    ["Stripe's ciphers", { ciphers: STRIPE_CIPHERS }, OK],
    ['ciphers', { ciphers: 'TLS_CHACHA20_POLY1305_SHA256' }, { cipher: 'TLS_CHACHA20_POLY1305_SHA256' }],
    ['ecdhCurve', { ecdhCurve: 'prime256v1', ...TLS12 }, { curve: 'prime256v1' }],
    ['sigalgs', { sigalgs: 'ed448' }, { code: expect.stringMatching(/EPROTO|HANDSHAKE_FAILURE/) }],
    ['secureOptions', { secureOptions: constants.SSL_OP_NO_TLSv1_3 }, { protocol: 'TLSv1.2' }],
    ['maxVersion', TLS12, { protocol: 'TLSv1.2' }],
    ['minVersion', { minVersion: 'TLSv1.3' }, { protocol: 'TLSv1.3' }],
    ['minDHSize', { minDHSize: 2048 }, OK],
    ['secureContext', { secureContext: createSecureContext({ ...client, ca }) }, { client: 'ann' }],
    ['secureContext, over ca', { secureContext: createSecureContext({ ca: stranger.pem }) }, UNTRUSTED],
    ['allowPartialTrustChain', { allowPartialTrustChain: true }, OK],
    ['ALPNProtocols', { ALPNProtocols: ['mine'] }, { alpnProtocol: 'mine' }],
    ['ALPNProtocols as bytes', { ALPNProtocols: Buffer.from('\x01x\x04mine') }, { alpnProtocol: 'mine' }],
    ['servername', { servername: 'alias.test' }, { servername: 'alias.test' }],
    ['checkServerIdentity', { checkServerIdentity: refusing }, { code: 'E_MINE' }],
    [
      'checkServerIdentity, unverified',
      { checkServerIdentity: refusing, rejectUnauthorized: false },
      { ...OK, authorized: false, authorizationError: 'E_MINE' },
    ],
    [
      "a server's options",
      { honorCipherOrder: true, sessionIdContext: 'x', sessionTimeout: 9, dhparam: 'auto' },
      OK,
    ],
    ['family', { family: 4 }, OK],
    ['hints', { hints: ADDRCONFIG }, OK],
    ['localAddress', { localAddress: '127.0.0.2' }, { from: '127.0.0.2' }],
    ['autoSelectFamily', { autoSelectFamily: true, lookup: lookupOf('127.0.0.3', '127.0.0.1') }, OK],
    [
      'no autoSelectFamily',
      { autoSelectFamily: false, lookup: lookupOf('127.0.0.3', '127.0.0.1') },
      { code: 'ECONNREFUSED', address: '127.0.0.3' },
    ],
    ['autoSelectFamilyAttemptTimeout', { autoSelectFamilyAttemptTimeout: 500 }, OK],
    ['noDelay and keepAlive', { noDelay: false, keepAlive: true, keepAliveInitialDelay: 9000 }, OK],
    ['allowHalfOpen', { allowHalfOpen: true }, { allowHalfOpen: true }],
    ['highWaterMark', { highWaterMark: 1234 }, { readableHighWaterMark: 1234 }],
    ['signal', { signal: AbortSignal.abort() }, { code: 'ABORT_ERR' }],
  ])('%s', async (_name, options, expected) => {
    const tls = {
      ...identity,
      ca,
      requestCert: true,
      rejectUnauthorized: false,
      ALPNProtocols: ['mine', 'http/1.1'],
    };
    const { url } = await echoServer(tls);
    await expectOfBoth(expected, (agent) => connectionOf(url, { agent, ...options }));
  });

  test.each(
    Object.entries({
      allowPartialTrustChain: false,
      clientCertEngine: 'x',
      enableTrace: true,
      fd: 99,
      hints: V4MAPPED,
      localPort: 4000,
      objectMode: true,
      onread: {},
      privateKeyEngine: 'x',
      privateKeyIdentifier: 'x',
      pskCallback: () => null,
      requestOCSP: true,
      secureProtocol: 'TLS_method',
      session: Buffer.of(1),
      socket: {},
      typeOfService: 16,
    }),
  )('%s is refused by name', async (name, value) => {
    const server = await tcpServer();
    const error = await get(`https://${server.address}`, { agent: createAgent(), [name]: value }).catch(
      (each) => each,
    );
    expect([error.name, error.message, server.accepted]).toEqual([
      'TypeError',
      expect.stringContaining(name),
      0,
    ]);
  });

  test('blockList, which Node has from 22 on, holds for names and addresses, and adds to allow', async () => {
    const server = await echoServer();
    const [blocking, other] = [new net.BlockList(), new net.BlockList()];
    blocking.addSubnet('127.0.0.0', 8);
    other.addAddress('127.0.0.3');
    const agents = [createAgent(), ...(net.BlockList.isBlockList ? [new http.Agent()] : [])];
    for (const agent of agents) {
      for (const url of [server.url, `http://${server.address}`]) {
        await expect(get(url, { agent, lookup, blockList: blocking })).rejects.toMatchObject({
          code: 'ERR_IP_BLOCKED',
        });
      }
    }
    const ask = (allow) =>
      get(server.url, { agent: createAgent({ allow, keepAlive: false }), lookup, blockList: other });
    await expect(ask(['alias.test'])).rejects.toMatchObject({ code: 'ERR_ADDRESS_NOT_ALLOWED' });
    expect(server.accepted).toBe(0);
    expect(await ask(['api.test'])).toMatchObject(OK);
  });

  test('secureContext lifts neither pins, verify nor the limits on versions', async () => {
    const { url } = await echoServer(identity);
    const secureContext = createSecureContext({ ca });
    const ask = (tls) => get(url, { agent: createAgent({ tls }), lookup, secureContext });
    await expect(ask({ pins: stranger.pem })).rejects.toMatchObject({ code: 'ERR_TLS_PIN_MISMATCH' });
    await expect(ask({ verify: () => false })).rejects.toMatchObject({ code: 'ERR_TLS_VERIFY_REFUSED' });
    await expect(ask({ minVersion: 'TLSv1.3' })).rejects.toThrow(/minVersion cannot change a secureContext/);
  });
});

describe("an agent's options", () => {
  test.each(['ca', 'maxCachedSessions', 'noDelay', 'defaultPort', 'proxyEnv', 'agentKeepAliveTimeoutBuffer'])(
    '%s is refused by name',
    (name) => expect(() => createAgent({ [name]: 1 })).toThrow(name),
  );

  test("options that are set later hold for later requests, over a request's own", async () => {
    const { url } = await echoServer(identity);
    await expectOfBoth([OK, UNTRUSTED], async (agent) => {
      agent.options.ca = ca;
      const first = await connectionOf(url, { agent, ca: undefined });
      agent.options.ca = stranger.pem;
      return [first, await connectionOf(url, { agent }).catch((error) => error)];
    });
  });

  test('a host and a port that are set later move the connection, and not the name', async () => {
    const [{ port }, closed] = [await echoServer(identity), await closedPort()];
    await expectOfBoth({ ...OK, servername: 'api.test' }, (agent) => {
      Object.assign(agent.options, { host: '127.0.0.1', port });
      return connectionOf(`https://api.test:${closed}`, { agent, lookup: lookupOf('127.0.0.3') });
    });
  });

  test.each([
    ['checkServerIdentity', () => ({ checkServerIdentity: () => undefined })],
    ['lookup', () => ({ lookup: lookupOf('127.0.0.1') })],
  ])('maxSockets holds with a new %s for each request', async (name, own) => {
    // Ours alone: Node 26 gives each checkServerIdentity a pool of its own, where earlier versions kept the limit.
    const [server, agent] = [await echoServer(identity), createAgent({ proxy: false, maxSockets: 1 })];
    closeLater(() => agent.destroy());
    let most = 0;
    const ask = async () => {
      await get(server.url, { agent, ca, lookup, ...own() });
      most = Math.max(most, agent.totalSocketCount);
    };
    await Promise.all([ask(), ask(), ask(), ask()]);
    // A connection to an address that one lookup gave is not lent to a request with another.
    expect([most, server.accepted]).toEqual([1, name === 'lookup' ? 4 : 1]);
  });

  test.each([
    [{}, { free: 3, reused: 2 }],
    [{ scheduling: 'fifo' }, { free: 3, reused: 0 }],
    [{ maxFreeSockets: 1 }, { free: 1, reused: 0 }],
    [{ keepAlive: false }, { free: 0, reused: -1 }],
  ])('with %o, idle connections are %o', async (pool, expected) => {
    const { url, port } = await echoServer();
    const story = async (agent) => {
      const freed = [];
      agent.on('free', (socket) => freed.push(socket));
      await Promise.all([1, 2, 3].map(() => get(url, { agent, lookup })));
      await new Promise(setImmediate);
      const free = agent.freeSockets[agent.getName({ host: 'api.test', port })]?.length ?? 0;
      const before = [...freed];
      return { free, reused: before.indexOf((await get(url, { agent, lookup })).socket) };
    };
    await expectOfBoth(expected, story, { secure: false, ...pool });
  });

  test('a limit that is set later holds, and the tables show what waits', async () => {
    const { address, port } = await tcpServer();
    const story = async (agent) => {
      agent.maxSockets = 1;
      const requests = [1, 2, 3].map(() => http.get(`http://${address}`, { agent }).on('error', () => {}));
      const name = agent.getName({ host: '127.0.0.1', port });
      const counts = [agent.sockets[name].length, agent.requests[name].length, agent.totalSocketCount];
      for (const request of requests) request.destroy();
      return counts;
    };
    await expectOfBoth([1, 2, 1], story, { secure: false });
  });

  test('timeout is an event of a request, and closes an idle connection', async () => {
    const story = async (agent) => {
      const server = await httpServer((_, response) => setTimeout(() => response.end(), 80));
      const timedOut = vi.fn();
      await answerOf(http.get(server.url, { agent }).on('timeout', timedOut));
      await until(() => server.sockets.size === 0);
      return { timedOut: timedOut.mock.calls.length > 0 };
    };
    await expectOfBoth({ timedOut: true }, story, { secure: false, timeout: 40 });
  });

  test.each([
    [undefined, 60_000],
    [5000, 5000],
  ])('with keepAliveMsecs %s, probes begin after %i ms', async (keepAliveMsecs, delay) => {
    const { url } = await echoServer();
    const agent = createAgent({ keepAliveMsecs });
    closeLater(() => agent.destroy());
    const setKeepAlive = vi.spyOn(net.Socket.prototype, 'setKeepAlive');
    closeLater(() => setKeepAlive.mockRestore());
    for (const _ of [1, 2]) await get(url, { agent, lookup });
    expect(new Set(setKeepAlive.mock.calls.map(String))).toEqual(new Set([`true,${delay}`]));
  });

  test('under maxTotalSockets, origins are served in their order of arrival', async () => {
    const order = [];
    const server = await httpServer((request, response) =>
      response.end(void order.push(request.headers.host)),
    );
    const agent = createAgent({ maxTotalSockets: 1, proxy: false });
    closeLater(() => agent.destroy());
    const hosts = Array.from({ length: 30 }, (_, at) => `host${at}.test:${server.port}`);
    await Promise.all(hosts.map((host) => get(`http://${host}`, { agent, lookup })));
    expect([order, agent.totalSocketCount, agent.requests]).toEqual([hosts, 1, {}]);
  });
});

describe('events', () => {
  test('a new socket tells of its look-up, connection and handshake, and a kept one does not', async () => {
    const { url } = await echoServer(identity);
    const first = [
      ['lookup', null, '127.0.0.1', 4, 'api.test'],
      ['connectionAttempt'],
      ['connect'],
      ['ready'],
      ['secureConnect'],
    ];
    await expectOfBoth({ seen: [first, []], reused: [false, true] }, async (agent) => {
      const [seen, reused] = [[], []];
      for (const _ of [1, 2]) {
        const events = [];
        const request = https.get(url, { agent, ca, lookup }).on('socket', (socket) => {
          for (const [name] of first)
            socket.once(name, (...args) => events.push(name === 'lookup' ? [name, ...args] : [name]));
        });
        await answerOf(request);
        await new Promise(setImmediate);
        seen.push(events);
        reused.push(request.reusedSocket);
      }
      return { seen, reused };
    });
  });

  test('a new socket tells of each address that it tried', async () => {
    const { url, port } = await echoServer(identity);
    const seen = [
      ['127.0.0.3', port, 4],
      ['127.0.0.3', port, 4, { code: 'ECONNREFUSED' }],
      ['127.0.0.1', port, 4],
    ];
    await expectOfBoth(seen, async (agent) => {
      const events = [];
      const note = (...details) => events.push(details);
      const request = https.get(url, { agent, ca, lookup: lookupOf('127.0.0.3', '127.0.0.1') });
      request.on('socket', (socket) =>
        socket.on('connectionAttempt', note).on('connectionAttemptFailed', note),
      );
      await answerOf(request);
      return events;
    });
  });

  test('an upgrade takes its socket out of the pool', async () => {
    const server = await tcpServer((socket) =>
      socket.resume().write('HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n'),
    );
    const story = async (agent) => {
      const upgrades = [1, 2].map(() => once(http.get(`http://${server.address}`, { agent }), 'upgrade'));
      const sockets = (await Promise.all(upgrades)).map(([, socket]) => socket);
      agent.destroy();
      const outcome = { count: agent.totalSocketCount, destroyed: sockets.map((socket) => socket.destroyed) };
      for (const socket of sockets) socket.destroy();
      return outcome;
    };
    await expectOfBoth({ count: 0, destroyed: [false, false] }, story, { secure: false, maxSockets: 1 });
  });

  test('keylog is refused by name', () => {
    expect(() => createAgent().on('keylog', () => {})).toThrow(/keylog.*SSLKEYLOGFILE/);
  });
});

describe('the fields of an error', () => {
  const errorOf = (url, options) => (agent) => get(url, { agent, ca, lookup, ...options });
  const errno = expect.any(Number);

  test('a refused connection, to one address and to two', async () => {
    const port = await closedPort();
    const refused = (address) => ({ code: 'ECONNREFUSED', errno, syscall: 'connect', address, port });
    await expectOfBoth(refused('127.0.0.1'), errorOf(`https://api.test:${port}`));
    const errors = ['127.0.0.1', '127.0.0.3'].map(refused);
    const two = { lookup: lookupOf('127.0.0.1', '127.0.0.3') };
    await expectOfBoth({ code: 'ECONNREFUSED', errors }, errorOf(`https://api.test:${port}`, two));
  });

  test('a missing Unix socket', async () => {
    const socketPath = join(scratchFolder(), 'absent');
    const expected = { code: 'ENOENT', errno, syscall: 'connect', address: socketPath };
    await expectOfBoth(expected, errorOf('https://api.test', { socketPath }));
  });

  test('a name that does not exist', async () => {
    const fields = { code: 'ENOTFOUND', errno: -3008, syscall: 'getaddrinfo', hostname: 'api.test' };
    const failing = (_host, _options, done) => setImmediate(done, Object.assign(new Error('no'), fields));
    await expectOfBoth(fields, errorOf('https://api.test', { lookup: failing }));
    const agent = createAgent({ dns: { lookup: async () => [] }, proxy: false });
    await expect(get('https://api.test', { agent })).rejects.toMatchObject(fields);
  });

  test('a certificate for another name', async () => {
    const { url } = await echoServer(identity);
    const cert = { subject: { CN: 'api.test' } };
    const expected = {
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
      host: 'other.test',
      reason: expect.any(String),
      cert,
    };
    await expectOfBoth(expected, errorOf(url, { servername: 'other.test' }));
  });

  test('a server that closes during the handshake', async () => {
    const { port } = await tcpServer((socket) => socket.once('data', () => socket.end()));
    await expectOfBoth({ code: 'ECONNRESET', host: 'api.test', port }, errorOf(`https://api.test:${port}`));
  });
});
