import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  buildOpener,
  HTTPErrorProcessor,
  HTTPHandler,
  installOpener,
  OpenerDirector,
  ProxyHandler,
  Request,
  urlopen,
} from '@hawser/opener';
import { closeLater, drip, httpServer, leakCheck, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { echoed, echoServer, opening } from './peers.js';

describe('stages', () => {
  test('of a handler that was added twice run twice, and next still reaches the network', async () => {
    let runs = 0;
    const passing = {
      open(_request, _context, next) {
        if (++runs > 10) throw new Error('It goes round in a circle.');
        return next();
      },
    };
    const response = await opening({ handlers: [passing, passing] }).open((await echoServer()).url);
    expect([response.status, runs]).toEqual([200, 2]);
  });

  test('run by order, then as added, and only for their schemes', async () => {
    const log = [];
    const noting = (name, more) => ({
      request: () => void log.push(`request ${name}`),
      open: () => void log.push(`open ${name}`),
      response: async () => void log.push(`response ${name}`),
      ...more,
    });
    const built = opening({
      handlers: [noting('b'), noting('never', { schemes: ['ftp'] }), noting('a', { order: 1 })],
    });
    built.addHandler(noting('c', { schemes: ['HTTP'] }));
    await built.open((await echoServer()).url);
    expect(log).toEqual(
      ['request', 'open', 'response'].flatMap((stage) => ['a', 'b', 'c'].map((name) => `${stage} ${name}`)),
    );
  });

  test('a request stage can move the request to another scheme', async () => {
    const server = await echoServer();
    const alias = { schemes: ['api'], request: (request) => new Request(server.url + request.selector) };
    expect((await echoed(opening({ handlers: [alias] }).open('api:/users'))).url).toBe('/users');
  });

  test("a reply, or a fetch Response, becomes a response under the call's limits", async () => {
    const stalled = new PassThrough();
    const replies = {
      text: { headers: { 'Content-Type': 'text/plain' }, body: 'hi' },
      fetch: new Response('ho', { status: 201 }),
      missing: { status: 404 },
      stalled: { body: stalled },
    };
    const built = opening({ handlers: [{ schemes: ['mem'], open: (request) => replies[request.selector] }] });
    expect(await (await built.open('mem:text')).text()).toBe('hi');
    expect(await (await built.open('mem:fetch')).text()).toBe('ho');
    await expect(built.open('mem:missing')).rejects.toMatchObject({ status: 404 });
    await expect(built.open('mem:other')).rejects.toMatchObject({ code: 'ERR_UNSUPPORTED_SCHEME' });
    await expect((await built.open('mem:stalled', { timeout: 100 })).text()).rejects.toMatchObject({
      phase: 'body',
    });
    expect(stalled.destroyed).toBe(true);
  });

  test('an error stage by status can open another request', async () => {
    const server = await echoServer();
    const fallback = {
      error: { 404: (_request, _response, context) => context.open(`${server.url}/spare`) },
    };
    const built = opening({ handlers: [fallback] });
    expect((await echoed(built.open(`${server.url}/404?x`))).url).toBe('/spare');
    await expect(built.open(`${server.url}/500?x`)).rejects.toMatchObject({ status: 500 });
  });

  test('next wraps an attempt, and is not made twice for a stage that only watches', async () => {
    let requests = 0;
    const server = await httpServer((request, response) =>
      requests++ === 0 ? request.socket.destroy() : response.end(),
    );
    const twice = { order: 1, open: (_request, _context, next) => next().catch(() => next()) };
    const watching = { open: async (_request, _context, next) => void (await next()) };
    expect((await opening({ handlers: [twice, watching] }).open(server.url)).status).toBe(200);
    expect(requests).toBe(2);
  });

  test.each(['request', 'open', 'response', 'error'])(
    'a %s stage that hangs is held to the deadline',
    async (stage) => {
      const server = await httpServer((_request, response) => drip(response.writeHead(500), 'x', 5));
      const nothingLeft = leakCheck();
      const built = opening({ handlers: [{ [stage]: () => new Promise(() => {}) }] });
      await expect(built.open(server.url, { timeout: 150 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
      await nothingLeft();
    },
  );

  test('a reply that comes too late is closed', async () => {
    const body = new PassThrough();
    const built = opening({ handlers: [{ open: () => sleep(100, { body }) }] });
    await expect(built.open('x:', { timeout: 10 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    await until(() => body.destroyed);
  });

  test('a stage that throws has its own error come out, and the connection closed', async () => {
    const server = await httpServer((_request, response) => drip(response, 'x', 5));
    const mine = new RangeError('mine');
    await expect(
      opening({ handlers: [{ response: () => Promise.reject(mine) }] }).open(server.url),
    ).rejects.toBe(mine);
    await until(() => server.sockets.size === 0);
  });

  test('a handler that reopens for ever is stopped', async () => {
    const built = opening({
      handlers: [
        { open: () => ({ status: 500 }), error: (request, _response, context) => context.open(request) },
      ],
    });
    await expect(built.open('x:')).rejects.toMatchObject({ code: 'ERR_TOO_MANY_REQUESTS' });
  });
});

describe('openers', () => {
  test('a subclass of a default handler replaces it', async () => {
    class Lenient extends HTTPErrorProcessor {
      response() {}
    }
    const built = opening({ handlers: [Lenient] });
    expect(built.handlers.filter((handler) => handler instanceof HTTPErrorProcessor)).toHaveLength(1);
    expect((await built.open(`${(await echoServer()).url}/302?/`)).status).toBe(302);
  });

  test('a handler in place of the options is refused', () => {
    expect(() => buildOpener(new ProxyHandler({}))).toThrow(/handlers: \[/);
    expect(() => buildOpener([new ProxyHandler({})])).toThrow(/handlers: \[/);
  });

  test('a bare director has only what it is given', async () => {
    const { url } = await echoServer();
    const director = new OpenerDirector();
    closeLater(() => director.close());
    await expect(director.open(url)).rejects.toMatchObject({ code: 'ERR_UNSUPPORTED_SCHEME' });
    director.addHandler(new HTTPHandler());
    expect((await director.open(`${url}/404?x`)).status).toBe(404);
  });

  test('schemes limits what is opened, also by a redirect', async () => {
    const { url } = await echoServer();
    await expect(opening({ schemes: ['https'] }).open(url)).rejects.toThrow(/http: URLs are not allowed/);
    await expect(opening({ schemes: ['http'] }).open(`${url}/302?ftp://127.0.0.1/`)).rejects.toThrow(
      /ftp: URLs are not allowed/,
    );
  });

  test('urlopen uses the installed opener', async () => {
    closeLater(installOpener);
    installOpener(opening({ headers: { 'X-Installed': '1' } }));
    expect((await echoed(urlopen((await echoServer()).url))).headers['x-installed']).toBe('1');
  });

  test('close() closes handlers and connections, and ends its calls', async () => {
    const server = await httpServer(() => {});
    let closed = 0;
    const built = opening({ handlers: [{ close: () => void closed++ }] });
    const pending = built.open(server.url).catch((error) => error.code);
    await until(() => server.accepted === 1);
    await built.close();
    await built.close();
    expect([await pending, closed]).toEqual(['ERR_CLOSED', 1]);
    await expect(built.open(server.url)).rejects.toMatchObject({ code: 'ERR_CLOSED' });
    await until(() => server.sockets.size === 0);
  });
});
