// One test for each row of docs/node-internals.md. Most ask Node itself, so that a failure names what Node changed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import { getSystemErrorName, inspect, promisify } from 'node:util';
import zlib from 'node:zlib';
import { detachSocket } from '@hawser/core/kit';
import {
  Authority,
  closeLater,
  httpServer,
  listen,
  nat,
  repositoryRoot,
  tcpServer,
  tlsServer,
  until,
} from '@hawser/test-utils';
import { tlsDialer, tlsInfo } from '@hawser/tls';
import axios from 'axios';
import { describe, expect, test, vi } from 'vitest';
import { leafInSession } from '../packages/tls/src/node-internals.js';

const host = '127.0.0.1';
const root = await Authority.root('Root');
const issuing = await root.intermediate('Issuing');
const identity = await issuing.issue({ names: [host] });
const ca = root.pem;

const [major, minor] = process.versions.node.split('.').map(Number);
const LEAKS = major < 26 || (major === 26 && minor < 10);

function closing(resource) {
  closeLater(() => resource.destroy());
  return resource.on('error', () => {});
}

async function connected(port: number) {
  const socket = closing(net.connect(port, host));
  await once(socket, 'connect');
  return socket;
}

async function secured(options: tls.ConnectionOptions = { ca }) {
  const { port } = await tlsServer(identity, (socket) => socket.pipe(socket));
  const socket = closing(tls.connect({ host, port, ...options }));
  await once(socket, 'secureConnect');
  return socket;
}

test('the list names each member with a leading underscore that the packages use', () => {
  const list = readFileSync(join(repositoryRoot, 'docs/node-internals.md'), 'utf8');
  const used = readdirSync(join(repositoryRoot, 'packages')).flatMap((name) => {
    const src = join(repositoryRoot, 'packages', name, 'src');
    const files = readdirSync(src, { recursive: true }).filter((file) => file.endsWith('.ts'));
    const code = files.map((file) => readFileSync(join(src, file), 'utf8')).join('\n');
    // A member that is read, a built-in module, and a member that is destructured. Unused parameters are none.
    return code.match(/(?<=[\w)?]\.|node:)_[a-z]\w+|(?<=\{ )_[a-z]\w+(?=\??: )/g) ?? [];
  });
  expect(used).toEqual(expect.arrayContaining(['_handle', '_http_common', '_httpMessage']));
  expect(used.filter((name) => !new RegExp(`${name}\\b`).test(list))).toEqual([]);
});

test("a TLS handle gives OpenSSL's errors to its onerror", async () => {
  const server = await tlsServer(identity, (socket) => socket.write('hi'));
  const relay = await nat(server.port);
  const socket = closing(tls.connect({ host, port: relay.port, ca }));
  await once(socket, 'data');
  expect(socket._handle.onerror).toBeTypeOf('function');
  const told = new Promise((onerror) => Object.assign(socket._handle, { onerror }));
  for (const each of relay.sockets) each.write('This is no record.');
  expect(await told).toMatchObject({ library: 'SSL routines' });
});

describe('tls', () => {
  async function dial() {
    const exact = vi.spyOn(tls.TLSSocket.prototype, 'getPeerX509Certificate');
    closeLater(() => exact.mockRestore());
    const { port } = await tlsServer(identity);
    const socket = closing(await tlsDialer({ ca })({ host, port }));
    expect(tlsInfo(socket).sent.map(({ subject }) => subject)).toEqual([`CN=${host}`, 'CN=Issuing']);
    expect(socket.getPeerCertificate(true).issuerCertificate.subject.CN).toBe('Issuing');
    return exact.mock.calls.length;
  }

  test('getPeerX509Certificate takes the chain off the connection on just those versions that are tapped', async () => {
    const socket = await secured();
    expect(socket.getPeerX509Certificate().issuerCertificate.subject).toBe('CN=Issuing');
    expect(socket.getPeerCertificate().raw === undefined).toBe(LEAKS);
  });

  test("the HTTP parser shows a handshake's bytes, and is left out where nothing leaks", async () => {
    expect(await dial()).toBe(LEAKS ? 0 : 1);
  });

  test('HAWSER_NO_HANDSHAKE_TAP keeps the HTTP parser out', async () => {
    vi.stubEnv('HAWSER_NO_HANDSHAKE_TAP', '1');
    const loading = vi.spyOn(process, 'getBuiltinModule');
    closeLater(() => [vi.unstubAllEnvs(), loading.mockRestore()]);
    expect(await dial()).toBe(1);
    expect(loading).not.toHaveBeenCalledWith('node:_http_common');
  });

  test.each([
    ['TLSv1.2', ca, undefined],
    ['TLSv1.3', ca, undefined],
    ['TLSv1.2', undefined, 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY'],
    ['TLSv1.3', undefined, 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY'],
  ])(
    'ssl.verifyError knows the verdict at OCSPResponse, with no staple, in %s',
    async (maxVersion, ca, code) => {
      const { port } = await tlsServer(identity);
      const socket = closing(tls.connect({ host, port, ca, maxVersion, requestOCSP: true }));
      const seen = await new Promise((resolve) => {
        socket.on('OCSPResponse', () => resolve([socket.ssl.verifyError()?.code, socket.getFinished()]));
      });
      expect(seen).toEqual([code, undefined]);
    },
  );

  test("Node asks the socket's own getPeerCertificate, and passes an empty answer on", async () => {
    const checkServerIdentity = vi.fn();
    const socket = closing(
      tls.connect({ host, port: (await tlsServer(identity)).port, ca, checkServerIdentity }),
    );
    socket.getPeerCertificate = () => ({});
    await once(socket, 'secureConnect');
    expect(checkServerIdentity).toHaveBeenCalledExactlyOnceWith(host, {});
  });

  test.each(['TLSv1.2', 'TLSv1.3'] as const)(
    "a %s session holds the server's certificate as its field [3]",
    async (maxVersion) => {
      const socket = closing(tls.connect({ host, port: (await tlsServer(identity)).port, ca, maxVersion }));
      await once(socket, 'secureConnect');
      expect(leafInSession(socket)).toEqual(socket.getPeerCertificate().raw);
    },
  );

  test('leafInSession reads a session with and without the name that newer Nodes put in front', () => {
    const der = Buffer.of(0x30, 4, 0xa3, 2, 0x30, 0);
    const named = Buffer.concat([Buffer.from('\0nodejs:tls:session:1\0\0\x08api.test'), der]);
    for (const session of [der, named])
      expect(leafInSession({ getSession: () => session } as never)).toEqual(Buffer.of(0x30, 0));
  });

  test('context.addCACert adds a root to one context alone', async () => {
    const secureContext = tls.createSecureContext();
    secureContext.context.addCACert(ca);
    expect((await secured({ secureContext })).authorized).toBe(true);
    await expect(secured({})).rejects.toMatchObject({ code: 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY' });
  });
});

describe('sockets', () => {
  test('_handle.asyncReset and _handle._parent take a socket out of its async context', async () => {
    const storage = new AsyncLocalStorage();
    const socket = await storage.run('call', secured);
    const storeAtData = () =>
      new Promise((resolve) => socket.once('data', () => resolve(storage.getStore())).write('ping'));
    expect(await storeAtData()).toBe('call');
    expect(socket._handle._parent.asyncReset).toBeTypeOf('function');
    detachSocket(socket);
    expect(await storeAtData()).toBeUndefined();
  });

  test('_handle.getpeername tells of a reset that nothing has read', async () => {
    const server = await tcpServer();
    const { _handle: handle } = await connected(server.port);
    expect(handle.getpeername({})).toBe(0);
    handle.readStop();
    await until(() => server.sockets.size === 1);
    [...server.sockets][0].resetAndDestroy();
    await until(() => handle.getpeername({}) !== 0);
    expect(getSystemErrorName(handle.getpeername({}))).toBe('ENOTCONN');
  });

  test('_handle.readStart tells whether it was reading, and writeQueueSize whether it is writing', async () => {
    const socket = await connected((await tcpServer((peer) => peer.pause())).port);
    const { _handle: handle } = socket;
    handle.readStop();
    expect([handle.readStart(), getSystemErrorName(handle.readStart())]).toEqual([0, 'EALREADY']);
    expect(handle.writeQueueSize).toBe(0);
    socket.write(Buffer.alloc(32 * 2 ** 20));
    expect(handle.writeQueueSize).toBeGreaterThan(0);
  });

  test('a socket whose readableFlowing is set to null holds its bytes until a data listener comes', async () => {
    const socket = new net.Socket().resume();
    Object.assign(socket, { readableFlowing: null });
    socket.unshift(Buffer.from('surplus'));
    await new Promise(setImmediate);
    expect(String(await once(socket, 'data'))).toBe('surplus');
    socket.destroy();
  });

  test('_write and _writev can be replaced on one socket', async () => {
    const socket = await connected((await tcpServer()).port);
    const [_write, _writev] = [vi.fn((_chunk, _encoding, done) => done()), vi.fn()];
    expect([typeof socket._write, typeof socket._writev]).toEqual(['function', 'function']);
    Object.assign(socket, { _write, _writev }).write('one');
    socket.cork();
    socket.write('two');
    socket.write('three');
    socket.uncork();
    expect([_write.mock.calls.length, _writev.mock.calls.length]).toEqual([1, 1]);
  });
});

describe('node:http2', () => {
  async function request(respond: (stream: http2.ServerHttp2Stream) => void) {
    const server = http2.createServer().on('stream', (stream) => respond(stream.on('error', () => {})));
    const { address } = await listen(server);
    return closing(closing(http2.connect(`http://${address}`)).request());
  }

  test('a session on a connected socket has its native half at once, under a symbol named kHandle', async () => {
    const socket = await connected((await tcpServer()).port);
    const session = closing(http2.connect(`http://${host}`, { createConnection: () => socket }));
    const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === 'kHandle');
    expect(session[key].constructor.name).toBe('Http2Session');
  });

  test('headers, response and trailers give the raw fields third', async () => {
    const stream = await request((peer) => {
      peer.additionalHeaders({ ':status': 103 });
      peer.respond({ x: ['1', '2'] }, { waitForTrailers: true, sendDate: false });
      peer.on('wantTrailers', () => peer.sendTrailers({ y: '3' })).end();
    });
    const events = await Promise.all(
      ['headers', 'response', 'trailers'].map((name) => once(stream.resume(), name)),
    );
    expect(events.map(([, , raw]) => raw)).toEqual([
      [':status', '103'],
      [':status', '200', 'x', '1', 'x', '2'],
      ['y', '3'],
    ]);
  });

  test.each([
    ['END_STREAM', false, (peer) => peer.end()],
    ['a lost connection', true, (peer) => peer.session.destroy()],
  ])('push(null) after %s finds that closed is %s', async (_, closed, finish) => {
    const stream = await request((peer) => {
      peer.respond();
      peer.write('part', () => setImmediate(finish, peer));
    });
    const { push } = stream;
    const atEnd = await new Promise((resolve) => {
      stream.resume().push = (chunk) => {
        if (chunk === null) resolve(stream.closed);
        return push.call(stream, chunk);
      };
    });
    expect(atEnd).toBe(closed);
  });
});

describe('node:http', () => {
  /** A request whose agent does nothing with it. */
  function unserved(options = {}) {
    const agent = Object.assign(new http.Agent(), {
      addRequest: vi.fn(),
      defaultPort: -1,
      protocol: undefined,
    });
    return { agent, request: closing(http.request({ host, agent, ...options })) };
  }

  test("addRequest gets each request, with the agent's defaultPort, and an agent needs no protocol", () => {
    const { agent, request } = unserved({ timeout: 5000 });
    expect(agent.addRequest).toHaveBeenCalledExactlyOnceWith(request, expect.objectContaining({ port: -1 }));
    expect([request.getHeader('host'), request.timeout]).toEqual([host, 5000]);
  });

  test("an agent's protocol is read just before its defaultPort", () => {
    const read = [];
    const agent = new Proxy(Object.assign(new http.Agent(), { addRequest() {} }), {
      get: (target, name) => read.push(name) && target[name],
    });
    closing(http.request({ host, agent }));
    expect(read[read.indexOf('defaultPort') - 1]).toBe('protocol');
  });

  test('a socket takes its highWaterMark from its two states', () => {
    const socket = closing(new net.Socket());
    socket._readableState.highWaterMark = 12;
    socket._writableState.highWaterMark = 34;
    expect([socket.readableHighWaterMark, socket.writableHighWaterMark]).toEqual([12, 34]);
  });

  test("TLS on top of a socket verifies that socket's _host", async () => {
    const socket = Object.assign(await connected((await tlsServer(identity)).port), { _host: 'api.test' });
    const [error] = await once(closing(tls.connect({ socket, ca })), 'error');
    expect(error.host).toBe('api.test');
  });

  test('onSocket with an error fails a request that has no socket', async () => {
    const { request } = unserved();
    const error = new Error('no socket');
    request.onSocket(undefined, error);
    expect(await once(request, 'error')).toEqual([error]);
  });

  test('with Expect, the head is in _header, outputData and outputSize before the agent is asked', () => {
    const { request } = unserved({ headers: { expect: '100-continue' } });
    expect(request._header).toMatch(/^GET \/ HTTP\/1\.1\r\n.*\r\n\r\n$/s);
    expect([request.outputData[0].data, request.outputSize]).toEqual([
      request._header,
      request._header.length,
    ]);
  });

  test.each([
    ['free', 'HTTP/1.1 204 No Content'],
    ['agentRemove', 'HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: echo'],
  ])('a request emits %s on the socket that its agent gave it', async (event, head) => {
    const { port } = await tcpServer((peer) => peer.once('data', () => peer.write(`${head}\r\n\r\n`)));
    const socket = await connected(port);
    const heard = [];
    for (const name of ['free', 'agentRemove']) socket.on(name, () => heard.push(name));
    const addRequest = (request) => request.onSocket(socket);
    const agent = Object.assign(new http.Agent({ keepAlive: true }), { addRequest });
    http.get({ host, port, agent }, (response) => response.resume()).on('upgrade', () => {});
    await once(socket, event);
    expect(heard).toEqual([event]);
  });

  test('_httpMessage.res is still on the socket in keepSocketAlive, and a response has its req', async () => {
    const { url } = await httpServer((_, response) => response.end());
    const agent = closing(new http.Agent({ keepAlive: true }));
    const kept = new Promise((resolve) => {
      agent.keepSocketAlive = (socket) => resolve(socket._httpMessage.res);
    });
    const request = http.get(url, { agent });
    const [response] = await once(request, 'response');
    expect(response.resume().req).toBe(request);
    expect(await kept).toBe(response);
  });

  test('follow-redirects marks its requests with _redirectable', async () => {
    const marked = new Promise((resolve) => {
      const addRequest = (request) => {
        process.nextTick(() => {
          resolve(request._redirectable);
          request.onSocket(undefined, new Error('no socket'));
        });
      };
      const httpAgent = Object.assign(new http.Agent(), { addRequest });
      axios.get(`http://${host}/`, { httpAgent, proxy: false }).catch(() => {});
    });
    expect(await marked).toBeDefined();
  });
});

test('the real setTimeout has a getter for its promise form, and a fake one has none', () => {
  const getter = () => Object.getOwnPropertyDescriptor(setTimeout, promisify.custom)?.get;
  expect(getter()).toBeTypeOf('function');
  vi.useFakeTimers();
  const fake = getter();
  vi.useRealTimers();
  expect(fake).toBeUndefined();
});

test('a printed Headers object shows its names as they were written', () => {
  expect(inspect(new Headers({ 'X-API-Key': 'k' }))).toContain('X-API-Key');
});

test("a zlib engine's bytesWritten leaves out the input that follows its stream", async () => {
  const compressed = zlib.deflateRawSync('text');
  const engine = closing(zlib.createInflateRaw()).resume();
  await new Promise((resolve) => engine.write(Buffer.concat([compressed, Buffer.from('more')]), resolve));
  expect(engine.bytesWritten).toBe(compressed.length);
});

// packages/global/test holds the effects of these, and of what it uses of undici.
describe('for a policy', () => {
  function spying(owner, name) {
    const spy = vi.spyOn(owner, name);
    closeLater(() => spy.mockRestore());
    return spy;
  }

  test('a socket whose lookup has not answered can be connected again, and holds its writes', async () => {
    const { port } = await tcpServer((peer) => peer.pipe(peer));
    const connect = spying(net.Socket.prototype, 'connect');
    const socket = closing(net.connect({ host: 'waiting.invalid', port, lookup() {} }));
    expect([connect.mock.calls[0][0][0].port, net._normalizeArgs([port])[0].port]).toEqual([port, port]);
    const write = spying(socket, '_writeGeneric');
    socket.write('early');
    expect([socket._pendingData, write.mock.calls.length]).toEqual(['early', 1]);
    expect(String(await once(socket.connect(port, host), 'data'))).toBe('early');
  });

  test('a TLS client passes createSecureContext and _init', async () => {
    const [create, init] = [spying(tls, 'createSecureContext'), spying(tls.TLSSocket.prototype, '_init')];
    const socket = await secured({ ca, ALPNProtocols: ['h2'] });
    expect(create.mock.calls.map(([options]) => options.minDHSize)).toEqual([undefined, 1024]);
    expect(socket._handle._secureContext).toBe(create.mock.results[1].value);
    expect(init.mock.contexts).toContain(socket);
    expect(socket._tlsOptions).toMatchObject({ isServer: false, ALPNProtocols: expect.anything() });
  });

  test('tls.connect gives its socket a session that ends where the given one does', async () => {
    const { port } = await tlsServer(identity);
    const [session] = await once(closing(tls.connect({ host, port, ca })).resume(), 'session');
    const taken = closing(tls.connect({ host, port, ca, session }))._tlsOptions.session;
    expect(taken.buffer).toBe(session.buffer);
    expect(taken.byteOffset + taken.length).toBe(session.byteOffset + session.length);
  });

  test('an HTTP/2 session is a member of its socket, and can be handed bytes', async () => {
    const socket = await connected((await tcpServer()).port);
    const session = closing(http2.connect(`http://${host}`, { createConnection: () => socket }));
    const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === 'kHandle');
    expect(Reflect.ownKeys(socket).some((each) => socket[each] === session)).toBe(true);
    expect(session[key].receive).toBeTypeOf('function');
    expect(process.moduleLoadList).toContain('NativeModule http2');
  });

  test("a child's environment passes ChildProcess.prototype.spawn as envPairs", () => {
    const { ChildProcess, spawn } = process.getBuiltinModule('node:child_process');
    const start = spying(ChildProcess.prototype, 'spawn').mockImplementation(() => 0);
    spawn('unused', { env: { NAME: 'value' } });
    expect(start.mock.calls[0][0].envPairs).toContain('NAME=value');
  });
});

test.runIf(process.versions.node.startsWith('20.'))('the V8 of Node 20 has --interrupt-budget', () => {
  expect(String(execFileSync(process.execPath, ['--v8-options']))).toContain('--interrupt-budget ');
});
