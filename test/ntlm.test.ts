// NTLM and Negotiate through every client. interop/ has the same against servers that others wrote.
import { createHash, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { createDispatcher } from '@hawser/dispatcher';
import {
  buildOpener,
  createFetch,
  HTTPBasicAuthHandler,
  HTTPCookieProcessor,
  type OpenerOptions,
  Request,
} from '@hawser/opener';
import { type HopOptions, proxyDialer } from '@hawser/proxy';
import {
  Authority,
  closeLater,
  httpProxy,
  httpServer,
  leakCheck,
  NTLM_PASSWORD,
  ntlmChallenge,
  ntlmServer,
  rawHttpServer,
  scratchFolder,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { createAgent, createSocket } from '@hawser/transport';
import { describe, expect, test } from 'vitest';
import { hawser, hawserInTurn } from '../packages/cli/test/hawser.js';

const ANN = { username: 'CORP\\ann', password: NTLM_PASSWORD, scheme: 'ntlm' } as const;
const hopOf = ({ url }: { url: string }, auth: HopOptions['auth'] = 'ntlm', password = NTLM_PASSWORD) => ({
  url: url.replace('://', `://CORP\\ann:${password}@`),
  auth,
});
const tunnelled = { allow: () => true };

function client(options: OpenerOptions) {
  const opener = buildOpener({ proxy: false, timeout: 5000, ...options });
  closeLater(() => opener.close());
  const read = async (...call: Parameters<typeof opener.open>) => (await opener.open(...call)).text();
  return { opener, read };
}

describe.each(['server', 'proxy'] as const)('to a %s that is sent the request', (role) => {
  async function scene(
    settings: Parameters<typeof ntlmServer>[0] = {},
    scheme: 'ntlm' | 'any' = 'ntlm',
    password = NTLM_PASSWORD,
  ) {
    const peer = await ntlmServer({ as: [role], ...settings });
    const options =
      role === 'proxy' ? { proxy: hopOf(peer, scheme, password) } : { auth: { ...ANN, scheme, password } };
    return { peer, options, url: role === 'proxy' ? 'http://site.test' : peer.url, ...client(options) };
  }

  test('one login serves the connection, and a stream waits for it', async () => {
    const { peer, url, read, opener } = await scene();
    const noLeaks = leakCheck();
    expect(await read(url, { data: Readable.from(['a', 'b']) })).toBe('ann:ab');
    expect(await read(url, { data: 'cde' })).toBe('ann:cde');
    expect([peer.log, peer.accepted]).toEqual([['HEAD 1 0', 'POST 3 2', 'POST - 3'], 1]);
    expect(opener.stats()).toEqual({ [url]: { busy: 0, idle: 1, queued: 0 } });
    await opener.close();
    await noLeaks();
  });

  test('calls made at once keep their exchanges apart, within maxConnections', async () => {
    const { peer, url, read } = await scene();
    const bodies = Array.from({ length: 12 }, (_, at) => `${at}`);
    const replies = await Promise.all(bodies.map((data) => read(url, { data, maxConnections: 3 })));
    expect(replies).toEqual(bodies.map((body) => `ann:${body}`));
    expect([peer.accepted, peer.answers.length]).toEqual([3, 3]);
  });

  test.each(['ntlm', 'any'] as const)(
    'a wrong password is tried once with %s, and not then as Basic',
    async (scheme) => {
      const { peer, url, read } = await scene(
        { offers: ['Negotiate', 'NTLM', 'Basic realm=x'] },
        scheme,
        'wrong',
      );
      await expect(read(url)).rejects.toMatchObject({ status: role === 'proxy' ? 407 : 401 });
      expect(peer.log.slice(scheme === 'any' ? 1 : 0)).toEqual(['GET 1 0', 'GET 3 0']);
    },
  );

  test('any finds NTLM, and keeps to the connection that has it', async () => {
    const { peer, url, read } = await scene({ offers: ['Basic realm=x', 'NTLM'] }, 'any');
    expect([await read(url, { data: 'a' }), await read(url)]).toEqual(['ann:a', 'ann:']);
    expect(peer.log).toEqual(['POST - 1', 'POST 1 1', 'POST 3 1', 'GET - 0']);
  });

  test('any cannot send a stream twice', async () => {
    const { url, read } = await scene({}, 'any');
    await expect(read(url, { data: Readable.from(['a']) })).rejects.toMatchObject({
      code: 'ERR_BODY_NOT_REPLAYABLE',
    });
  });

  test.each([
    [2, ['POST 1 2'], ['POST - 2', 'POST 1 2', 'POST 3 2']],
    [40_000, ['HEAD 1 0', 'POST - 40000'], ['POST - 40000', 'POST 1 0', 'POST 3 40000']],
  ])('where no login is wanted, a POST of %i bytes arrives once and whole', async (size, open, closed) => {
    const { peer, url, read } = await scene();
    const data = 'a'.repeat(size);
    expect(await read(`${url}/open`, { data })).toBe(`nobody:${data}`);
    expect(peer.log.splice(0)).toEqual(open);
    expect(await read(url, { data })).toBe(`ann:${data}`);
    expect(peer.log).toEqual(closed);
  });

  test.each([3, Infinity])(
    'calls made at once over %d connections try a wrong password once',
    async (most) => {
      const { peer, url, read } = await scene({}, 'ntlm', 'wrong');
      const calls = Array.from({ length: 12 }, () =>
        read(url, { maxConnections: most }).catch((error) => error.status),
      );
      expect(await Promise.all(calls)).toEqual(Array(12).fill(role === 'proxy' ? 407 : 401));
      expect(peer.answers).toHaveLength(1);
    },
  );

  test('a peer that forgets each login is given one with each request', async () => {
    const { peer, url, read } = await scene({ forgetful: true });
    for (let turn = 0; turn < 3; turn++) expect(await read(url)).toBe('ann:');
    expect(peer.log.map((line) => line[4]).join('')).toBe('13-1313');
  });

  test('a connection that the peer has just closed is replaced', async () => {
    const { peer, url, read } = await scene();
    await read(url);
    for (const socket of peer.sockets) socket.destroy();
    expect([await read(url), peer.accepted]).toEqual(['ann:', 2]);
  });

  test('a peer that closes after its challenge is named', async () => {
    const { peer, url, read } = await scene({ closes: true });
    await expect(read(url)).rejects.toMatchObject({
      code: 'ERR_NTLM',
      message: expect.stringContaining('keep-alive'),
    });
    expect(peer.log).toEqual(['GET 1 0']);
  });

  test('createFetch signs in, and the events hold no token', async () => {
    const { url, options } = await scene();
    const events: { type: string }[] = [];
    const fetch = createFetch({ proxy: false, ...options, onEvent: (event) => events.push(event) });
    expect(await (await fetch(url, { method: 'POST', body: 'a' })).text()).toBe('ann:a');
    expect(events.filter(({ type }) => type === 'challenge')).toMatchObject([{ schemes: ['ntlm'] }]);
    expect(JSON.stringify(events)).not.toMatch(/TlRMTVNT|Password/);
  });
});

describe('to a server', () => {
  test('a connection is never lent to another user, another password or nobody', async () => {
    const server = await ntlmServer();
    const { read } = client({});
    const request = new Request(server.url);
    expect(await read(request, { auth: ANN })).toBe('ann:');
    expect(await read(request, { auth: { ...ANN, username: 'bob' } })).toBe('bob:');
    await expect(read(request, { auth: { ...ANN, password: 'wrong' } })).rejects.toMatchObject({
      status: 401,
    });
    await expect(read(request)).rejects.toMatchObject({ status: 401 });
    expect([await read(request, { auth: ANN }), server.accepted]).toEqual(['ann:', 4]);
  });

  test('a redirect keeps the login within its origin alone', async () => {
    const [server, other] = [await ntlmServer(), await ntlmServer()];
    const { read } = client({ auth: ANN });
    expect(await read(`${server.url}/to?/next`)).toBe('ann:');
    await expect(read(`${server.url}/to?${other.url}`)).rejects.toMatchObject({ status: 401 });
    expect(other.log).toEqual(['GET - 0']);
  });

  test('a cookie that comes with the challenge goes with the answer, and is kept', async () => {
    const server = await ntlmServer({ cookie: 'node=7' });
    const cookies = new HTTPCookieProcessor();
    await cookies.cookiejar.setCookie('old=1', server.url);
    expect(await client({ auth: ANN, handlers: [cookies] }).read(server.url)).toBe('ann:');
    expect(await cookies.cookiejar.getCookieString(server.url)).toBe('old=1; node=7');
  });

  test('no handler sends a refused password in the clear', async () => {
    const server = await ntlmServer({ offers: ['NTLM', 'Basic realm=x'] });
    const basic = new HTTPBasicAuthHandler();
    basic.addPassword(null, server.url, 'ann', 'wrong');
    const { read } = client({ auth: { ...ANN, password: 'wrong' }, handlers: [basic] });
    await expect(read(server.url)).rejects.toMatchObject({ status: 401 });
    expect(server.log).toHaveLength(2);
  });

  test('behind a proxy that wants NTLM too, both logins share the connection', async () => {
    const peer = await ntlmServer({ as: ['proxy', 'server'] });
    const { read } = client({ proxy: hopOf(peer), auth: { ...ANN, username: 'bob' } });
    expect(await read('http://site.test/', { data: 'a' })).toBe('bob:a');
    expect(peer.log).toEqual(['POST 11 1', 'POST 31 1', 'POST -3 1']);
  });

  test('a challenge whose body never ends runs out of time and leaves nothing open', async () => {
    const server = await httpServer((_request, response) =>
      response.writeHead(401, { 'WWW-Authenticate': 'NTLM' }).write('x'),
    );
    const { read } = client({ auth: { ...ANN, scheme: 'any' } });
    const noLeaks = leakCheck();
    await expect(read(server.url, { timeout: 100 })).rejects.toThrow();
    await noLeaks();
  });
});

test.each(['server', 'proxy'] as const)(
  'over TLS, the login is bound to the certificate of the %s',
  async (role) => {
    const authority = await Authority.root('Root');
    const tls = await authority.issue({ names: ['127.0.0.1'] });
    const peer = await ntlmServer({ as: [role], tls: { ...tls, ALPNProtocols: ['h2', 'http/1.1'] } });
    const trust = { ca: authority.pem };
    const proxy = { ...hopOf(peer), tls: trust };
    if (role === 'server') await client({ auth: ANN, tls: trust, http2: true }).read(peer.url);
    else {
      await client({ proxy }).read('http://site.test/');
      (await proxyDialer(proxy)(await tcpServer())).destroy();
    }
    const fingerprint = createHash('sha256').update(new X509Certificate(tls.cert).raw).digest();
    const binding = createHash('md5')
      .update(Buffer.alloc(16))
      .update('\x35\0\0\0tls-server-end-point:')
      .update(fingerprint)
      .digest();
    expect(peer.answers.map(({ nt }) => nt.includes(binding))).toEqual(
      role === 'server' ? [true] : [true, true],
    );
  },
);

describe('for a tunnel', () => {
  test('each CONNECT signs in on one connection, and any remembers the scheme', async () => {
    const [proxy, target] = [await ntlmServer({ as: ['proxy'] }), await tcpServer()];
    const dial = proxyDialer(hopOf(proxy, 'any'));
    for (let turn = 0; turn < 2; turn++) (await dial({ host: target.host, port: target.port })).destroy();
    expect(proxy.log.map((line) => line[8]).join('')).toBe('-1313');
  });

  test.each([
    [{}, 'ntlm', 'wrong', '13', 'DOMAIN\\user'],
    [{ offers: ['NTLM', 'Basic realm=x'] }, 'any', 'wrong', '-13', 'password'],
    [{ closes: true }, 'ntlm', NTLM_PASSWORD, '1', 'keep-alive'],
    [{}, null, NTLM_PASSWORD, 'B', "auth: 'ntlm'"],
  ] as const)('a refusal says what to do %#', async (settings, auth, password, steps, advice) => {
    const proxy = await ntlmServer({ as: ['proxy'], ...(settings as object) });
    const dial = proxyDialer({ ...hopOf(proxy, 'ntlm', password), auth: auth ?? undefined });
    const noLeaks = leakCheck();
    await expect(dial({ host: 'site.test', port: 443 })).rejects.toMatchObject({
      code: 'ERR_PROXY_AUTH',
      message: expect.stringContaining(advice),
    });
    expect(proxy.log.map((line) => line[8]).join('')).toBe(steps);
    await noLeaks();
  });

  test('tunnels that are opened at once try a wrong password once', async () => {
    const proxy = await ntlmServer({ as: ['proxy'] });
    const dial = proxyDialer(hopOf(proxy, 'ntlm', 'wrong'));
    const dials = Array.from({ length: 8 }, () =>
      dial({ host: 'site.test', port: 443 }).catch(({ code }) => code),
    );
    expect([await Promise.all(dials), proxy.answers.length]).toEqual([Array(8).fill('ERR_PROXY_AUTH'), 1]);
  });

  test('tunnels that are opened in turn stop trying a password that has never worked', async () => {
    const proxy = await ntlmServer({ as: ['proxy'] });
    const dial = proxyDialer(hopOf(proxy, 'ntlm', 'wrong'));
    for (let turn = 0; turn < 6; turn++)
      await expect(dial({ host: 'site.test', port: 443 })).rejects.toMatchObject({ code: 'ERR_PROXY_AUTH' });
    expect(proxy.answers).toHaveLength(3);
  });

  test('createSocket signs in, and events tell each exchange', async () => {
    const [proxy, target] = [
      await ntlmServer({ as: ['proxy'] }),
      await tcpServer((socket) => socket.end('hi')),
    ];
    expect(await text(createSocket({ proxy: hopOf(proxy) }).connect(target.port, target.host))).toBe('hi');
    const site = await httpServer((_request, response) => response.end());
    const events: { type: string }[] = [];
    await client({ proxy: hopOf(proxy), ...tunnelled }).read(site.url, {
      onEvent: (event) => events.push(event),
    });
    expect(events.filter(({ type }) => type === 'proxy:response')).toMatchObject([
      { status: 407 },
      { status: 200 },
    ]);
    expect(JSON.stringify(events)).not.toMatch(/TlRMTVNT|Password/);
  });

  test('CONNECT has a User-Agent, and credentials are bytes', async () => {
    const [proxy, site] = [await httpProxy(), await httpServer((_request, response) => response.end())];
    await client({ proxy: proxy.url.replace('://', '://ann:p%A7w@'), ...tunnelled }).read(site.url);
    expect(proxy.requests[0]?.headers).toMatchObject({
      'user-agent': 'hawser',
      'proxy-authorization': `Basic ${btoa('ann:p\xa7w')}`,
    });
  });

  test.each([
    ['socks5h', '\x01\x02a\xe9\x03p\xa7w'],
    ['socks4a', '\0\0\0\x01a\xe9\0site.test'],
  ])('credentials are bytes for %s', async (scheme, expected) => {
    let received = '';
    const proxy = await tcpServer((socket) =>
      socket.on('data', (chunk) => {
        received += chunk.toString('latin1');
        if (received.length <= 4) socket.write(Buffer.of(5, 2));
        else socket.end();
      }),
    );
    await expect(
      proxyDialer(`${scheme}://a%E9:p%A7w@${proxy.address}`)({ host: 'site.test', port: 1 }),
    ).rejects.toThrow();
    expect(received).toContain(expected);
  });
});

test('a stream is uploaded to a peer whose challenge has a body even for HEAD', async () => {
  const challenge = `401 Who\r\nWWW-Authenticate: NTLM ${ntlmChallenge(Buffer.alloc(8)).toString('base64')}`;
  const server = await rawHttpServer((socket, head) => {
    socket.write(
      `HTTP/1.1 ${/NTLM TlRMTVNTUAAB/.test(head) ? challenge : '200 OK'}\r\nContent-Length: 2\r\n\r\nhi`,
    );
  });
  expect(await client({ auth: ANN }).read(server.url, { data: Readable.from(['a']) })).toBe('hi');
  expect(server.heads.slice(0, 3).map((head) => head.slice(0, 4))).toEqual(['HEAD', 'POST', 'POST']);
});

test('an HTTP/1.0 proxy keeps its connection by Proxy-Connection', async () => {
  const challenge = ntlmChallenge(Buffer.alloc(8)).toString('base64');
  const proxy = await rawHttpServer((socket, _head, index) => {
    const fields = `Proxy-Connection: keep-alive\r\nContent-Length: 0\r\n\r\n`;
    socket.write(
      `HTTP/1.0 ${index % 2 ? '200 OK' : `407 Who\r\nProxy-Authenticate: NTLM ${challenge}`}\r\n${fields}`,
    );
  });
  await client({ proxy: hopOf(proxy) }).read('http://site.test/');
  (await proxyDialer(hopOf(proxy))({ host: 'site.test', port: 443 })).destroy();
  expect([proxy.heads.length, proxy.accepted]).toEqual([4, 2]);
});

test("a request's Proxy-Authorization does not follow it to the direct alternative", async () => {
  const dead = await tcpServer();
  await dead.close();
  const site = await httpServer(({ headers }, response) => response.end(`${headers['proxy-authorization']}`));
  const { read } = client({ proxy: { anyOf: [`http://${dead.address}`, false] } });
  expect(await read(site.url, { headers: { 'Proxy-Authorization': 'Bearer secret' } })).toBe('undefined');
});

test('the dispatcher signs in for a forwarded stream', async () => {
  const proxy = await ntlmServer({ as: ['proxy'] });
  const dispatcher = createDispatcher({ proxy: hopOf(proxy) });
  closeLater(() => dispatcher.destroy());
  const { body } = await dispatcher.request({
    origin: 'http://site.test',
    path: '/',
    method: 'PUT',
    body: Readable.from(['a', 'b']),
  });
  expect([await body.text(), proxy.log]).toEqual(['ann:ab', ['HEAD 1 0', 'PUT 3 2']]);
});

describe('the agent', () => {
  async function scene(password?: string) {
    const proxy = await ntlmServer({ as: ['proxy'] });
    const agent = createAgent({ proxy: hopOf(proxy, 'ntlm', password) });
    closeLater(async () => agent.destroy());
    const post = async (write: (request: http.ClientRequest) => unknown, path = '/') => {
      const request = http.request(`http://site.test${path}`, { agent, method: 'POST' });
      write(request);
      const [response] = await once(request, 'response');
      const body = await text(response);
      await until(() => Object.keys(agent.sockets).length === 0);
      return `${response.statusCode} ${body}`;
    };
    return { proxy, post };
  }

  test.each<[string, (request: http.ClientRequest) => unknown]>([
    ['text', (request) => request.end('ab')],
    ['bytes', (request) => request.end(Buffer.from('ab'))],
    ['a stream', (request) => Readable.from(['a', 'b']).pipe(request)],
    ['a late body', (request) => request.on('socket', () => setImmediate(() => request.end('ab')))],
  ])('forwards %s on a connection that it signs in once', async (_name, write) => {
    const { proxy, post } = await scene();
    expect([await post(write), await post(write)]).toEqual(['200 ann:ab', '200 ann:ab']);
    expect(proxy.log).toEqual(['HEAD 1 0', 'POST 3 2', 'POST - 2']);
  });

  test.each([
    ['wrong', 1],
    [NTLM_PASSWORD, 4],
  ])('with the password %s, four requests at once make %i tries', async (password, tries) => {
    const { proxy, post } = await scene(password);
    await Promise.allSettled(Array.from({ length: 4 }, () => post((request) => request.end())));
    expect(proxy.answers).toHaveLength(tries);
  });

  test('does not keep a connection that the proxy refuses', async () => {
    const { proxy, post } = await scene('wrong');
    for (let turn = 0; turn < 2; turn++) expect(await post((request) => request.end())).toBe('407 Sign in');
    expect([proxy.accepted, proxy.answers.length]).toEqual([2, 2]);
  });
});

describe('the command line', () => {
  test('has the flags of curl', async () => {
    const [server, proxy] = [await ntlmServer(), await ntlmServer({ as: ['proxy'] })];
    const user = `CORP\\ann:${NTLM_PASSWORD}`;
    const pac = `data:,function FindProxyForURL() { return 'PROXY ${proxy.address}' }`;
    const results = await hawserInTurn(
      [
        ['--ntlm', '-u', user, '-d', 'a', '-v', server.url],
        ['--anyauth', '-u', user, server.url],
        ['--proxy-ntlm', '-U', user, '-x', proxy.url, 'http://site.test/'],
        ['--proxy-anyauth', '-U', user, '-px', proxy.url, '--ntlm', '-u', `bob:${NTLM_PASSWORD}`, server.url],
        ['-U', user, '-px', proxy.url, server.url],
        ['--ntlm', '-u', ':', server.url],
        ['--negotiate', '-u', ':', server.url],
        ['--proxy-negotiate', '-px', proxy.url, server.url],
        ['--proxy-pac', pac, '--proxy-ntlm', '-U', user, '-vpA', 'mine', `${server.url}/open`],
      ].map((args) => ({ args })),
    );
    expect(results.map(({ code, stdout }) => `${code} ${stdout}`)).toEqual([
      '0 ann:a',
      '0 ann:',
      '0 ann:',
      '0 bob:',
      '56 ',
      '2 ',
      '94 ',
      '94 ',
      '0 nobody:',
    ]);
    expect(results[8]?.stderr).toMatch(/CONNECT[^<]*User-Agent: mine/);
    expect(results[0]?.stderr).not.toMatch(/> Authorization: NTLM TlRM/);
    expect(results[4]?.stderr).toContain('add --proxy-ntlm');
    for (const { stderr } of results.slice(6, 8)) expect(stderr).toContain('npm install kerberos');
  });

  test('shows Negotiate only to the host that was typed', async () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, 'kerberos'));
    writeFileSync(
      join(folder, 'kerberos', 'index.js'),
      'exports.initializeClient = async (service) => ({ step: async () => btoa(service) });',
    );
    const seen: string[] = [];
    const other = await ntlmServer({ offers: ['Negotiate'] });
    const server = await httpServer(({ headers }, response) => {
      seen.push(atob(headers.authorization?.slice(10) ?? ''));
      response.writeHead(302, { location: other.url.replace('://', '://ann@') }).end();
    });
    await hawser(['--negotiate', '-u', ':', '--location-trusted', server.url], {
      env: { NODE_PATH: folder },
    });
    expect(seen).toEqual([expect.stringMatching(/^HTTP.127\.0\.0\.1$/)]);
    expect(other.log).toEqual(['GET - 0']);
  });
});
