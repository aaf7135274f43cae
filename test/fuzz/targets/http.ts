import zlib from 'node:zlib';
import { readBody } from '@hawser/body';
import { HawserError } from '@hawser/core';
import { buildOpener, CookieJar, HTTPCookieProcessor, RetryHandler } from '@hawser/opener';
import { ntlmChallenge } from '@hawser/test-utils';
import { checkHeader, DigestSession, Login, ntlmTokens, parseChallenges, ResponseParser } from '@hawser/wire';
import { ScriptedSocket } from '../scripted-socket.js';
import { bytesOf, latin1, type Target } from '../target.js';

const TEXT = 'A line of text, caf\xc3\xa9.\r\n'.repeat(4);
const OK = 'HTTP/1.1 200 OK\r\n';
const EMPTY = 'Content-Length: 0\r\n\r\n';

export const HEAD_WORDS = [
  ...[
    'Content-Length: 3\r\n',
    'Transfer-Encoding: chunked\r\n',
    'Connection: close\r\n',
    '\r\n\r\n',
    '\r\n ',
  ],
  ...[
    'HTTP/1.1 100 Continue\r\n\r\n',
    'HTTP/1.0 ',
    '101',
    '204',
    '304',
    '407',
    'chunked',
    'ffffffff',
    '0\r\n\r\n',
  ],
];

const RESPONSES = [
  `${OK}Content-Length: 5\r\nKeep-Alive: timeout=5\r\nContent-Type: text/plain; charset="latin1"\r\n\r\nhello`,
  `${OK}Transfer-Encoding: chunked\r\n\r\n5;a="b"\r\nhello\r\nA\r\n0123456789\r\n0\r\nX-Sum: 1\r\n\r\n`,
  'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.0 200\nX-Folded: a\n b\nName : c\n\nuntil the end',
  'HTTP/1.1 204 No Content\r\nContent-Length: 0, 0\r\n\r\n',
];

export const CHALLENGES = [
  'Digest realm="a \\"b\\"", nonce="n1", qop="auth,auth-int", algorithm=SHA-256-sess, opaque=x, userhash=true',
  "Negotiate YII=, Basic realm=Staff only, charset='UTF-8', Digest nonce=1, qop=auth, auth-int, stale=TRUE",
];

const COOKIES = [
  'id=a3; Expires=Wed, 21 Oct 2099 07:28:00 GMT; Domain=.site.test; Path=/a; HttpOnly; SameSite=Lax',
  '__Host-id="caf\xc3\xa9"; Max-Age=60; Secure; Path=/',
];

const response: Target = {
  name: 'http-response',
  seeds: RESPONSES,
  words: HEAD_WORDS,
  fromPeer: true,
  streams: true,
  run(input, split) {
    const seen = { heads: [], body: '', trailers: undefined, taken: 0, ended: false };
    const parser = new ResponseParser({
      onInformational: (head) => seen.heads.push(head),
      onHead: (head) => seen.heads.push(head),
      onData: (chunk) => (seen.body += latin1(chunk)),
      onEnd: (trailers) => Object.assign(seen, { trailers, ended: true }),
    });
    parser.expect('GET');
    for (const piece of split(input)) seen.taken += parser.push(piece);
    if (!seen.ended) parser.finish();
    return { ...seen, reusable: parser.reusable };
  },
};

/** The fields that handlers read: Location, Set-Cookie, challenges, ntlm, Retry-After and the codings. */
const opener: Target = {
  name: 'opener',
  seeds: [
    ...RESPONSES,
    `HTTP/1.1 302 Found\r\nSet-Cookie: ${COOKIES[0]}\r\nLocation: http://u:p@www.site.test:81/a/../b?c#d\r\n${EMPTY}`,
    `HTTP/1.1 307 Again\r\nSet-Cookie: a=1\r\nLocation: //a.site.test/caf\xc3\xa9 x\r\n${EMPTY}`,
    ...CHALLENGES.map((each) => `HTTP/1.1 401 No\r\nWWW-Authenticate: ${each}\r\n${EMPTY}`),
    `HTTP/1.1 503 Busy\r\nDate: Sun, 06 Nov 1994 08:49:37 GMT\r\nRetry-After: Sun Nov  6 08:49:37 1994\r\n${EMPTY}`,
    `${OK}Content-Encoding: gzip\r\n\r\n${latin1(zlib.gzipSync(TEXT))}`,
  ],
  words: [...HEAD_WORDS, '[::1]', 'data:', 'Retry-After: 0\r\n', 'Content-Encoding: br\r\n'],
  fromPeer: true,
  streams: true,
  async run(input, split) {
    const replies = [split(input)];
    const client = buildOpener({
      handlers: [new HTTPCookieProcessor(), new RetryHandler({ delay: 0, maxRetryAfter: 0 })],
      auth: { username: 'bob', password: 'secret', scheme: 'any' },
      dialer: async () => new ScriptedSocket(() => replies.shift() ?? [bytesOf(`${OK}\r\nnext`)]),
      proxy: false,
      throwHttpErrors: false,
      timeout: 10_000,
    });
    try {
      const reply = await client.open('http://www.site.test/a');
      return [reply.status, reply.url, [...reply.headers], await reply.text()];
    } finally {
      await client.close();
    }
  },
};

/** The whole input is the Location of a redirect. */
const location: Target = {
  name: 'location',
  seeds: [
    'http://u:p@a.site.test:81/a/../b?c#d',
    'ftp://u:p@site.test/a%20b/c;type=i',
    '//[::1]/caf\xc3\xa9 x',
    '../b;c?d',
  ],
  words: ['ftp://', 'https://', 'file:', '%0d%0a', '%3a', ';type=', ':0', '0x7f.1'],
  fromPeer: true,
  async run(input) {
    const replies = [
      [bytesOf(`HTTP/1.1 302 Found\r\nSet-Cookie: a=1\r\nLocation: ${latin1(input)}\r\n${EMPTY}`)],
    ];
    const dialer = async () => {
      const reply = replies.shift();
      if (reply === undefined) throw new HawserError('Only the first hop answers.', { code: 'ECONNREFUSED' });
      return new ScriptedSocket(() => reply);
    };
    const client = buildOpener({
      handlers: [new HTTPCookieProcessor()],
      dialer,
      proxy: false,
      timeout: 10_000,
    });
    try {
      return (await client.open('http://www.site.test/a')).status;
    } catch (error) {
      if (error.code !== 'ECONNREFUSED' && error.code !== 'ECONNRESET') throw error;
      return 'followed';
    } finally {
      await client.close();
    }
  },
};

const challenges: Target = {
  name: 'challenges',
  seeds: CHALLENGES,
  words: [
    'Digest ',
    'realm=',
    'nonce=',
    'nextnonce=',
    'algorithm=',
    'SHA-512-256',
    'charset=utf-8',
    ', auth',
  ],
  fromPeer: true,
  run(input) {
    const found = parseChallenges(latin1(input).split('\n'));
    const session = DigestSession.from(found, { username: 'zoë', password: 'secret' });
    session?.update(latin1(input));
    if (session) checkHeader('Authorization', session.authorize({ method: 'GET', uri: '/' }));
    return found.map(({ scheme, params }) => [scheme, [...params]]);
  },
};

const ntlm: Target = {
  name: 'ntlm-challenge',
  seeds: [undefined, '', '02000400410042000600040002000000'].map((pairs) =>
    latin1(ntlmChallenge(Buffer.alloc(8), pairs)),
  ),
  words: ['\x07\0\x08\0', '\x0a\0\x10\0', '\xff\xff', '\x30\0\0\0'],
  fromPeer: true,
  async run(input) {
    const tokens = ntlmTokens(
      { username: 'CORP\\zoë', password: 'secret' },
      { clientChallenge: Buffer.alloc(8), time: 0 },
    );
    const login = new Login('ntlm', tokens, { host: 'site.test', channelBinding: Buffer.of(1) });
    await login.next();
    // A login wraps whatever its tokens throw, which must not hide a read past the end.
    return login.next(parseChallenges(`NTLM ${Buffer.from(input).toString('base64')}`)).catch((error) => {
      throw error.cause instanceof RangeError ? error.cause : error;
    });
  },
};

const setCookie: Target = {
  name: 'set-cookie',
  seeds: COOKIES,
  words: ['; Domain=', '; Path=', '; Max-Age=', '; Expires=', '__Secure-', 'co.uk', '127.0.0.1', '[::1]'],
  fromPeer: true,
  async run(input) {
    const jar = new CookieJar();
    await jar.setCookie(latin1(input), 'https://www.site.test/a/b');
    const header = await jar.getCookieString('https://www.site.test/a/b');
    checkHeader('Cookie', header);
    return header;
  },
};

const { gzipSync, deflateSync, deflateRawSync, brotliCompressSync, zstdCompressSync } = zlib;
const CODED: Record<string, Buffer[]> = {
  gzip: [gzipSync(TEXT), Buffer.concat([gzipSync('one'), gzipSync('two', { level: 0 }), Buffer.alloc(4)])],
  deflate: [deflateSync(TEXT), deflateRawSync(TEXT)],
  br: [brotliCompressSync(TEXT)],
  'deflate,gzip': [gzipSync(deflateSync(TEXT), { level: 0 })],
  ...(zstdCompressSync && { zstd: [Buffer.concat([zstdCompressSync(TEXT), zstdCompressSync('two')])] }),
};

async function* arriving(pieces: Buffer[]): AsyncGenerator<Buffer> {
  yield* pieces;
}

const codings = Object.entries(CODED).map(
  ([contentEncoding, bodies]): Target => ({
    name: `coding-${contentEncoding.replace(',', '-')}`,
    seeds: bodies.map(latin1),
    words: [
      '\x1f\x8b\x08',
      '\x1f\x8b\x08\x1e',
      '\x78\x9c',
      '\0\0\0\xff\xff',
      '\x28\xb5\x2f\xfd',
      '\x50\x2a\x4d\x18',
    ],
    fromPeer: true,
    streams: true,
    run: async (input, split) =>
      latin1(await readBody(arriving(split(input)), { contentEncoding, maxBytes: 1 << 20 }).bytes()),
  }),
);

/** The first line is the Content-Type, and the rest is the body. */
const text: Target = {
  name: 'charset',
  seeds: [
    `text/plain; a="b;\\"c"; charset=utf-8\n\xef\xbb\xbf${TEXT}`,
    'text/html;charset="Shift_JIS"\n\x82\xa0\r\n\x82\xa2\n',
    'text/plain; charset=utf-16\n\xff\xfea\0\n\0\x3d\xd8\0\xde',
  ],
  words: [
    '; charset=',
    'utf-16be',
    'gbk',
    'iso-2022-jp',
    'windows-1252',
    'replacement',
    'x-user-defined',
    '\x1b$B',
  ],
  fromPeer: true,
  streams: true,
  async run(input, split) {
    const end = input.indexOf('\n') + 1;
    const body = () =>
      readBody(arriving(split(input.subarray(end))), { contentType: latin1(input.subarray(0, end)).trim() });
    return [await body().text(), await body().readlines()];
  },
};

export const httpTargets = [response, opener, location, challenges, ntlm, setCookie, ...codings, text];
