import childProcess from 'node:child_process';
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import threads from 'node:worker_threads';
import { createDialer } from '@hawser/connect';
import { install } from '@hawser/global';
import {
  Authority,
  closedPort,
  closeLater,
  httpProxy,
  runModule,
  scratchFolder,
  tcpServer,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { HTTP_CLIENTS } from './clients.js';
import { errorOf, textOf } from './outcomes.js';
import { hosts, identity, root, site, trust, under } from './scene.js';

const NOT_ALLOWED = 'ERR_ADDRESS_NOT_ALLOWED';

function snapshot() {
  const owners = [dns, dns.promises, tls, http, https, net, threads, childProcess].flatMap((module) => [
    module,
    ...Object.keys(module).flatMap(
      (name) => Object.getOwnPropertyDescriptor(module, name).value?.prototype ?? [],
    ),
  ]);
  const members = owners.flatMap((owner) => Object.entries(Object.getOwnPropertyDescriptors(owner)));
  return {
    env: { ...process.env },
    functions: members.map(([, { value }]) => value).filter((each) => typeof each === 'function'),
  };
}

test('uninstall puts back every function and variable, in whatever order', () => {
  const before = snapshot();
  const policies = [
    install({ dns: { hosts }, tls: trust, timeout: 1000 }),
    install({ allow: ['api.test'], proxy: 'proxy.test:1' }),
  ];
  expect(snapshot()).not.toEqual(before);
  for (const policy of [...policies, ...policies]) policy.uninstall();
  expect(snapshot()).toEqual(before);
});

describe.each(['fetch', 'the global agent', 'undici.request'])('a kept connection of %s', (name) => {
  const get = HTTP_CLIENTS[name];

  test('does not go round a new policy, and does not carry an old one', async () => {
    const [server, proxy] = [await site('http'), await httpProxy()];
    const url = new URL(`http://${server.address}/`);
    await get(url);
    const denying = under({ allow: [] });
    expect((await errorOf(get(url))).code).toBe(NOT_ALLOWED);
    denying.uninstall();
    await get(url);
    const proxying = under({ proxy: proxy.url });
    await get(url);
    proxying.uninstall();
    expect([await get(url), proxy.requests.length]).toEqual(['hello', 1]);
  });
});

test('a second policy can narrow allow, and cannot widen it', async () => {
  const { url } = await site('http');
  under({ dns: { hosts }, allow: ['api.test'] });
  under({ allow: ['*.test'] });
  expect(await HTTP_CLIENTS.fetch(url)).toBe('hello');
  expect((await errorOf(fetch(url.href.replace('api', 'other')))).code).toBe(NOT_ALLOWED);
});

test("allow judges the answers of a client's own lookup, and the target of a redirect", async () => {
  const inner = await tcpServer();
  const outer = http.createServer((_request, response) =>
    response.writeHead(302, { location: `http://${inner.address}/` }).end(),
  );
  closeLater(() => outer.close().closeAllConnections());
  await once(outer.listen(0, '127.0.0.1'), 'listening');
  const { port } = outer.address() as net.AddressInfo;
  under({ allow: (_address, asked) => asked === port });
  const lookup = (_host, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);
  expect((await errorOf(textOf(http.get(`http://api.test:${inner.port}/`, { lookup })))).code).toBe(
    NOT_ALLOWED,
  );
  expect((await errorOf(fetch(`http://127.0.0.1:${port}/`))).code).toBe(NOT_ALLOWED);
  expect(inner.accepted).toBe(0);
});

test('dns.lookup asks the policy, and a rule for a name admits the address that it gave', async () => {
  const { port } = await tcpServer();
  under({ dns: { hosts }, allow: [`api.test:${port}`] });
  expect((await errorOf(once(net.connect(port, '127.0.0.1'), 'connect'))).code).toBe(NOT_ALLOWED);
  const { address } = await dns.promises.lookup('api.test');
  const socket = net.connect(port, address);
  await once(socket, 'connect');
  expect(socket.remoteAddress).toBe('127.0.0.1');
  socket.destroy();
});

test('family refuses an address of the other family', async () => {
  const server = await site('http');
  under({ family: 6 });
  expect((await errorOf(fetch(`http://${server.address}/`))).message).toContain('IPv6');
  expect(server.accepted).toBe(0);
});

test("a refused connection is still Node's own error, and bad arguments still throw", async () => {
  const port = await closedPort();
  under({ dns: { hosts }, allow: ['api.test', '127.0.0.1'] });
  for (const host of ['api.test', '127.0.0.1']) {
    const error = await errorOf(once(net.connect(port, host), 'connect'));
    expect(error).toMatchObject({ code: 'ECONNREFUSED', syscall: 'connect', address: '127.0.0.1', port });
    expect(() => net.connect(70_000, host)).toThrow(/Port should be/);
  }
});

test.skipIf(process.platform === 'win32')('servers and Unix sockets are left alone', async () => {
  under({ allow: [], dns: { hosts } });
  const path = `${scratchFolder()}/socket`;
  const server = http.createServer((_request, response) => response.end('local')).listen(path);
  closeLater(() => server.close());
  expect(await textOf(http.get({ socketPath: path, agent: false }))).toBe('local');
});

test('resolve, connectTo and dialer move a connection, and TLS keeps the name', async () => {
  const { url, port } = await site('https');
  const tcp = createDialer();
  for (const options of [
    { resolve: [`api.test:${port}:127.0.0.1`] },
    { connectTo: ['api.test::127.0.0.1:'] },
    { dialer: (target, limits) => tcp({ ...target, host: 'localhost' }, limits) },
  ]) {
    const policy = under({ ...options, tls: trust, attemptDelay: 100, tcpKeepAlive: 5000 });
    expect(await HTTP_CLIENTS['agent: false'](url)).toBe('hello');
    policy.uninstall();
  }
});

test("TLS goes on top of a socket that the policy's dialer is still connecting", async () => {
  const { port } = await site('https');
  const tcp = createDialer();
  under({ dialer: (target, limits) => tcp({ ...target, host: '127.0.0.1' }, limits) });
  const socket = tls.connect({ socket: net.connect(port, 'api.test'), servername: 'api.test', ca: root.pem });
  await once(socket, 'secureConnect');
  expect(socket.authorized).toBe(true);
  socket.destroy();
});

test('a policy with no TLS option and no proxy does not load node:tls', async () => {
  const { stdout } = await runModule(`
    const { install } = await import('@hawser/global');
    for (const name in process.env) if (/_proxy$/i.test(name)) delete process.env[name];
    const loaded = () => process.moduleLoadList.includes('NativeModule tls');
    install({ allow: ['api.test'], timeout: 1000 });
    const before = loaded();
    install({ tls: { verify: true } });
    console.log(before, loaded());`);
  expect(stdout).toBe('false true\n');
});

describe('tls', () => {
  const get = (url: URL, options = {}) => textOf(https.get(url, { agent: false, ...options }));

  test('a root is trusted only while it is installed, and a wrong name never', async () => {
    const { url } = await site('https');
    under({ dns: { hosts: { ...hosts, 'wrong.test': '127.0.0.1' } } });
    const trusting = under({ tls: trust });
    expect(await get(url, { ca: (await Authority.root('Other')).pem })).toBe('hello');
    expect((await errorOf(get(new URL(url.href.replace('api', 'wrong'))))).code).toBe(
      'ERR_TLS_CERT_ALTNAME_INVALID',
    );
    trusting.uninstall();
    expect((await errorOf(get(url))).code).toBe('UNABLE_TO_VERIFY_LEAF_SIGNATURE');
  });

  test("a server's trust in client certificates is not widened", async () => {
    under({ dns: { hosts }, tls: trust });
    const { url } = await site('https', {
      tls: { requestCert: true, ca: (await Authority.root('Other')).pem },
    });
    await errorOf(get(url, await root.issue({ names: ['ann'], usage: 'client' })));
    expect(await get((await site('https')).url)).toBe('hello');
  });

  test('the client certificate is sent', async () => {
    const { url } = await site('https', { tls: { requestCert: true, ca: root.pem } });
    const { cert, key } = await root.issue({ names: ['ann'], usage: 'client' });
    under({ dns: { hosts }, tls: { ca: root.pem, cert, key } });
    expect([await get(url), await HTTP_CLIENTS.fetch(url)]).toEqual(['hello', 'hello']);
  });

  test.each([
    ['verify', async () => ({ verify: true }), 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'],
    ['pins', async () => ({ pins: [`sha256//${'A'.repeat(43)}=`] }), 'ERR_TLS_PIN_MISMATCH'],
    [
      'crl',
      async () => ({ ...trust, verify: true, crl: await root.crl({ revoke: [identity.leaf] }) }),
      'CERT_REVOKED',
    ],
    ['minVersion', async () => ({ minVersion: 'TLSv1.3' }), /PROTO/],
  ])('%s holds against rejectUnauthorized: false, and no request is sent', async (_name, options, code) => {
    const server = await site('https', { tls: { maxVersion: 'TLSv1.2' } });
    under({ dns: { hosts }, tls: (await options()) as never });
    expect((await errorOf(get(server.url, { rejectUnauthorized: false }))).code).toMatch(code);
    expect(server.paths).toEqual([]);
  });
});

test.each([
  [{ alow: [] }, 'alow'],
  [{ socketPath: '/run/a' }, 'socketPath'],
  [{ tls: { verify: false } }, 'tls.verify'],
  [{ tls: { aia: true } }, 'aia'],
  [{ tls: { extraCa: 'nonsense' } }, 'extraCa'],
  [{ tls: { cert: identity.cert, key: 'nonsense' } }, 'key'],
  [{ proxy: { url: 'https://proxy.test', tls: { verify: false } } }, 'proxy'],
  [{ proxy: 'ftp://ann:secret@proxy.test' }, 'proxy'],
  [{ proxy: 5 }, 'proxy'],
  [{ proxy: null }, 'proxy'],
  [{ allow: 'api.test' }, 'allow'],
  [{ allow: ['https://api.test'] }, 'allow'],
  [{ dns: { servers: ['nonsense'] } }, 'dns'],
  [{ dns: '192.0.2.53' }, 'dns'],
  [{ timeout: '30s' }, 'timeout'],
  [{ timeout: 0 }, 'timeout'],
  [{ family: '4' }, 'family'],
  [{ sockets: 'all' }, 'sockets'],
  [{ sockets: 'proxy' }, 'sockets'],
  [{ resolve: ['api.test'] }, 'resolve'],
  [{ connectTo: 'a:1:b:2' }, 'connectTo'],
  [{ tcpKeepAlive: 1 }, 'tcpKeepAlive'],
  [null, 'must be an object'],
])('bad options are named, and change nothing: %#', (options, key) => {
  const before = snapshot();
  expect(() => install(options as never)).toThrow(
    expect.objectContaining({ name: 'TypeError', message: expect.stringMatching(`^(?!.*secret).*${key}`) }),
  );
  expect(snapshot()).toEqual(before);
});
