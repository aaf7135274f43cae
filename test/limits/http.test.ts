import { createSecureServer } from 'node:http2';
import { Authority, httpServer, listen, rawHttpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { capped, flood, KIB, refused } from './capped.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const BODY = 'Content-Length: 2\r\n\r\nok';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const OVERFLOW = refused('HPE_HEADER_OVERFLOW');

/** A whole reply, or the start of one and what then repeats for ever. */
type Reply = string | [start: string, unit: string];

async function outcomesOf(replies: Record<string, Reply>) {
  const server = await rawHttpServer((socket, head) => {
    const reply = replies[head.split(/[ /]/)[2]];
    if (typeof reply === 'string') socket.write(reply);
    else flood(socket, ...reply);
  });
  return capped(
    Object.fromEntries(Object.keys(replies).map((name) => [name, `text('${server.url}/${name}')`])),
  );
}

const headOf = (size: number): string => `${`${OK}X: `.padEnd(size - BODY.length, 'a')}\r\n${BODY}`;

test('a head may have 256 KiB and 16,384 fields', async () => {
  expect(
    await outcomesOf({
      largest: headOf(256 * KIB),
      larger: headOf(256 * KIB + 1),
      most: `${OK}${'A: b\r\n'.repeat(16_383)}${BODY}`,
      more: `${OK}${'A: b\r\n'.repeat(16_384)}${BODY}`,
      endlessReason: ['HTTP/1.1 200 ', 'a'],
      endlessValue: [`${OK}X: `, 'a'],
      endlessFields: [OK, 'A: b\r\n'],
      endlessFolding: [`${OK}X: a\r\n`, ' b\r\n'],
    }),
  ).toEqual({
    largest: 'ok',
    larger: OVERFLOW,
    most: 'ok',
    more: OVERFLOW,
    endlessReason: OVERFLOW,
    endlessValue: OVERFLOW,
    endlessFields: OVERFLOW,
    endlessFolding: OVERFLOW,
  });
});

test('10,000 interim responses may come first, and they are not kept', async () => {
  const interim = 'HTTP/1.1 102 Processing\r\n\r\n';
  expect(
    await outcomesOf({
      most: `${interim.repeat(10_000)}${OK}${BODY}`,
      more: `${interim.repeat(10_001)}${OK}${BODY}`,
      endlessAndLarge: ['', `HTTP/1.1 103 Early Hints\r\nLink: ${'a'.repeat(10 * KIB)}\r\n\r\n`],
      endlessBlankLines: [interim, '\r\n'],
    }),
  ).toEqual({
    most: 'ok',
    more: OVERFLOW,
    endlessAndLarge: OVERFLOW,
    endlessBlankLines: refused('HPE_INVALID_CONSTANT'),
  });
});

test('a chunk line may have 16 KiB, and trailers as much as a head', async () => {
  const lineOf = (size: number): string => `${CHUNKED}${'2;'.padEnd(size - 2, 'a')}\r\nok\r\n0\r\n\r\n`;
  const withTrailers = (fields: string): string => `${CHUNKED}2\r\nok\r\n0\r\n${fields}\r\n`;
  const trailersOf = (size: number): string => withTrailers(`${'X: '.padEnd(size - 4, 'a')}\r\n`);
  const tooLong = refused('HPE_CHUNK_EXTENSIONS_OVERFLOW');
  expect(
    await outcomesOf({
      longest: lineOf(16 * KIB),
      longer: lineOf(16 * KIB + 1),
      endlessZeros: [CHUNKED, '0'],
      endlessDigits: [CHUNKED, 'f'],
      largestTrailers: trailersOf(256 * KIB),
      largerTrailers: trailersOf(256 * KIB + 1),
      mostTrailers: withTrailers('A: b\r\n'.repeat(16_384)),
      moreTrailers: withTrailers('A: b\r\n'.repeat(16_385)),
      endlessTrailers: [`${CHUNKED}0\r\n`, 'A: b\r\n'],
    }),
  ).toEqual({
    longest: 'ok',
    longer: tooLong,
    endlessZeros: tooLong,
    endlessDigits: refused('HPE_INVALID_CHUNK_SIZE'),
    largestTrailers: 'ok',
    largerTrailers: OVERFLOW,
    mostTrailers: 'ok',
    moreTrailers: OVERFLOW,
    endlessTrailers: OVERFLOW,
  });
});

test('one-byte chunks cost no more memory than their bytes', async () => {
  const server = await rawHttpServer((socket) => flood(socket, CHUNKED, '1\r\na\r\n'));
  expect(await capped({ endless: `text('${server.url}', { maxBytes: 1.5e6 })` })).toEqual({
    endless: refused('ERR_BODY_TOO_LARGE'),
  });
});

test('an HTTP/2 head is bounded too', async () => {
  const authority = await Authority.root();
  const identity = await authority.issue({ names: ['127.0.0.1'] });
  const server = createSecureServer(
    { ...identity, maxSendHeaderBlockLength: 4096 * KIB },
    (request, response) => {
      for (let left = Number(request.url.slice(1)); left > 0; left--)
        response.setHeader(`x-${left}`, 'a'.repeat(KIB));
      response.end('ok');
    },
  );
  const { address } = await listen(server);
  const options = JSON.stringify({ http2: true, tls: { ca: authority.pem } });
  expect(
    await capped({
      large: `text('https://${address}/128', ${options})`,
      tooLarge: `text('https://${address}/300', ${options})`,
    }),
  ).toEqual({ large: 'ok', tooLarge: { refused: expect.stringMatching(/^ERR_HTTP2_/) } });
});

test('redirects end at 10, or at 1,000 whatever the option says', async () => {
  const server = await httpServer((request, response) => {
    const left = Number(request.url.slice(1));
    response.writeHead(left > 0 ? 302 : 200, { location: `/${left - 1}` }).end('ok');
  });
  const tooMany = refused('ERR_TOO_MANY_REDIRECTS');
  expect(
    await capped({
      ten: `text('${server.url}/10')`,
      eleven: `text('${server.url}/11')`,
      most: `text('${server.url}/1000', { maxRedirects: Infinity })`,
      more: `text('${server.url}/1001', { maxRedirects: Infinity })`,
    }),
  ).toEqual({ ten: 'ok', eleven: tooMany, most: 'ok', more: tooMany });
});

test('a redirect to a host of 100,000 labels is refused, with cookies to look up', async () => {
  const location = `http://${'a.'.repeat(100_000)}test/`;
  const server = await rawHttpServer(
    `HTTP/1.1 302 Found\r\nSet-Cookie: a=1\r\nLocation: ${location}\r\n${BODY}`,
  );
  const setUp = `const opener = hawser.buildOpener({
    handlers: [new hawser.HTTPCookieProcessor()],
    dns: { lookup: async () => [] },
  });`;
  expect(await capped({ redirect: `opener.open('${server.url}')` }, { setUp })).toEqual({
    redirect: refused('ERR_INVALID_REDIRECT'),
  });
});

test('a server that calls every nonce stale gets five requests', async () => {
  const server = await rawHttpServer((socket, _, index) =>
    socket.write(
      `HTTP/1.1 401 No\r\nWWW-Authenticate: Digest realm=a, nonce=${index}, stale=true\r\n${BODY}`,
    ),
  );
  const auth = JSON.stringify({ username: 'bob', password: 'secret', scheme: 'digest' });
  expect(
    await capped({ status: `open('${server.url}', { auth: ${auth} }).catch((error) => error.status)` }),
  ).toEqual({
    status: 401,
  });
  expect(server.heads).toHaveLength(5);
});

test('Digest sessions do not pile up when every reply brings a new, large nonce', async () => {
  // Kept without limit, the sessions would outgrow the heap.
  const server = await rawHttpServer((socket, _, index) => {
    const nonce = `${index}`.padEnd(64 * KIB, 'a');
    const challenge = `HTTP/1.1 401 No\r\nWWW-Authenticate: Digest realm=a, nonce=${nonce}, stale=true\r\n`;
    socket.write(`${index % 2 === 0 ? challenge : OK}${BODY}`);
  });
  const setUp = `
    const opener = hawser.buildOpener({ auth: { username: 'bob', password: 'secret', scheme: 'digest' } });
    async function visit(count) {
      for (let at = 1; at < count; at++) await (await opener.open('${server.url}')).text();
      return (await opener.open('${server.url}')).text();
    }`;
  expect(await capped({ last: 'visit(1000)' }, { setUp, peak: 200 })).toEqual({ last: 'ok' });
  expect(server.heads.length).toBe(2000);
});

test('a jar keeps 180 cookies for a site and 3,000 in all, and sends 64 KiB of them', async () => {
  let serial = 0;
  const server = await httpServer((_, response) => {
    const cookies = Array.from({ length: 50 }, () => `c${serial++}=${'a'.repeat(4000)}`);
    response.setHeader('set-cookie', [...cookies, `large=${'a'.repeat(4096)}`]).end();
  });
  const setUp = `
    const jar = new hawser.CookieJar();
    const opener = hawser.buildOpener({
      handlers: [new hawser.HTTPCookieProcessor(jar)],
      dns: { lookup: async () => [{ address: '127.0.0.1', family: 4 }] },
      headers: { cookie: null },
    });
    async function visit(count, hostOf) {
      for (let at = 0; at < count; at++) await (await opener.open(\`http://\${hostOf(at)}:${server.port}\`)).bytes();
      return jar.size;
    }`;
  const { header, ...sizes } = await capped(
    {
      oneSite: `visit(10, (at) => at % 2 ? 'site.test' : at + '.site.test')`,
      header: `(await jar.getCookieString('http://site.test')).length`,
      large: `[...jar].some(({ name }) => name === 'large')`,
      manySites: `visit(80, (at) => 'site' + at + '.test')`,
    },
    { setUp, peak: 200 },
  );
  expect(sizes).toEqual({ oneSite: 180, large: false, manySites: 3000 });
  expect(header).toBeGreaterThan(60 * KIB);
  expect(header).toBeLessThanOrEqual(64 * KIB);
});
