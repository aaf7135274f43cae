import { HawserError } from '@hawser/core';
import { ResponseParser } from '@hawser/wire';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';

interface Outcome {
  informational: number[];
  status?: number;
  reason?: string;
  headers?: readonly string[];
  body: string;
  trailers?: readonly string[];
  ended: boolean;
  reusable?: boolean;
  surplus?: string;
  code?: string;
  phase?: string;
}

/** Feeds a reply in pieces, and then closes the connection if the parser still wants more. */
function read(pieces: string | string[], method = 'GET'): Outcome {
  const seen: Outcome = { informational: [], body: '', ended: false };
  const parser = new ResponseParser({
    onInformational: ({ status }) => seen.informational.push(status),
    onHead: ({ status, reason, headers }) => Object.assign(seen, { status, reason, headers: headers.raw }),
    onData: (chunk) => Object.assign(seen, { body: seen.body + chunk.toString('latin1') }),
    onEnd: (trailers) => Object.assign(seen, { ended: true, trailers: trailers?.raw }),
  });
  parser.expect(method);
  try {
    let surplus = '';
    for (const piece of [pieces].flat()) surplus += piece.slice(parser.push(Buffer.from(piece, 'latin1')));
    if (!seen.ended) parser.finish();
    return { ...seen, surplus, reusable: parser.reusable };
  } catch (error) {
    if (!(error instanceof HawserError)) throw error;
    return { ...seen, code: error.code, phase: error.phase, reusable: parser.reusable };
  }
}

const OK = 'HTTP/1.1 200 OK\r\n';
const HI = 'Content-Length: 2\r\n\r\nhi';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const CHUNKS = '2\r\nhi\r\n0\r\n\r\n';

const GOOD: [string, string, Partial<Outcome>?][] = [
  ['a counted body', OK + HI],
  ['chunks', `${CHUNKED}1\r\nh\r\n001\r\ni\r\n0\r\n\r\n`],
  ['chunk extensions', `${CHUNKED}2;a="b;c"\r\nhi\r\n0;d\r\n\r\n`],
  ['trailers', `${CHUNKED}2\r\nhi\r\n0\r\nSum: 1\r\n\r\n`, { trailers: ['Sum', '1'] }],
  [
    'an unasked 100',
    `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103\r\nLink: a\r\n\r\n${OK}${HI}`,
    { informational: [100, 103] },
  ],
  ['no reason phrase', `HTTP/1.1 200\r\n${HI}`, { reason: '' }],
  ['a reason in UTF-8', `HTTP/1.1 200 Voil\xc3\xa0\r\n${HI}`, { reason: 'Voil\xc3\xa0' }],
  ['HTTP/1.0 with keep-alive', `HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\n${HI}`],
  ['bytes after the end', `${OK}${HI}more`, { surplus: 'more' }],
];

const LAST_ON_ITS_CONNECTION: [string, string, Partial<Outcome>?][] = [
  ['Connection: close', `${OK}Connection: TE, Close\r\n${HI}`],
  ['HTTP/1.0', `HTTP/1.0 200 OK\r\n${HI}`],
  ['no length', `${OK}\r\nhi`],
  ['bare LF', 'HTTP/1.1 200 OK\nContent-Length: 2\n\nhi'],
  ['a folded header', `${OK}A: b\r\n\t c\r\n${HI}`, { headers: ['A', 'b c', 'Content-Length', '2'] }],
  ['a fold with nothing before it', `${OK} Content-Length: 9\r\n${HI}`, { headers: ['Content-Length', '2'] }],
  [
    'a bare CR',
    `${OK}A: b\rContent-Length: 9\r\n${HI}`,
    { headers: ['A', 'b Content-Length: 9', 'Content-Length', '2'] },
  ],
  ['a space before the colon', `${OK}Content-Length : 2\r\n\r\nhi`],
  ['a name that is no token', `${OK}Transfer-Encoding\v: chunked\r\n${HI}`],
  ['a line with no colon', `${OK}Warning in page.php\r\n${HI}`],
  ['a repeated equal Content-Length', `${OK}Content-Length: 2, 02\r\n${HI}`],
  [
    'Transfer-Encoding with Content-Length',
    `${OK}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`,
  ],
  [
    'chunks in HTTP/1.0',
    `HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`,
  ],
  ['Transfer-Encoding: identity', `${OK}Transfer-Encoding: identity\r\n${HI}`],
  [
    'a last coding that is not chunked',
    `${OK}Content-Length: 1\r\nTransfer-Encoding: chunked, gzip\r\n\r\nhi`,
  ],
  ['chunks with bare LF', `${CHUNKED}2\nhi\n0\n\n`],
  ['a padded chunk size', `${CHUNKED}2  \r\nhi\r\n0\r\n\r\n`],
  ['a close after the last chunk', `${CHUNKED}2\r\nhi\r\n0\r\n`],
  ['CR CR LF in the head', 'HTTP/1.1 200 OK\r\r\nContent-Length: 2\r\r\n\r\r\nhi'],
  ['CR CR LF after a chunk size', `${CHUNKED}2\r\r\nhi\r\n0\r\n\r\n`],
  ['a MIME encoding after chunked', `${OK}Transfer-Encoding: chunked, 8bit\r\n\r\n${CHUNKS}`],
  ...['+2', '2,', '2;', '2.0', '2 bytes'].map((length): [string, string] => [
    `Content-Length "${length}"`,
    `${OK}Content-Length: ${length}\r\n\r\nhi`,
  ]),
  ['a close in place of the empty line, with no body due', `${OK}Content-Length: 0\r\n`, { body: '' }],
  ['a redirect that ends with a close', 'HTTP/1.0 302 Found\r\nLocation: /\r\n', { status: 302, body: '' }],
  ['a loose status line', `http/1.1  200  OK\r\n${HI}`],
];

const BAD: [string, string, string, string][] = [
  ['another protocol', 'SSH-2.0-OpenSSH', 'HPE_INVALID_CONSTANT', 'headers'],
  ['a line break before the first head', `\r\n${OK}${HI}`, 'HPE_INVALID_CONSTANT', 'headers'],
  ['an unknown version', `HTTP/3.0 200 OK\r\n${HI}`, 'HPE_INVALID_STATUS', 'headers'],
  ['a bad status line and a close', 'HTTP/1.1 OK\r\n', 'HPE_INVALID_STATUS', 'headers'],
  ['a redirect cut inside a line', 'HTTP/1.0 302 Found\r\nLocation: /a', 'ECONNRESET', 'headers'],
  ['a status of four digits', 'HTTP/1.1 2000 OK\r\n\r\n', 'HPE_INVALID_STATUS', 'headers'],
  ['a NUL in a header', `${OK}A: \0\r\n${HI}`, 'HPE_INVALID_HEADER_TOKEN', 'headers'],
  [
    'two different Content-Lengths',
    `${OK}Content-Length: 3\r\n${HI}`,
    'HPE_UNEXPECTED_CONTENT_LENGTH',
    'headers',
  ],
  ...['-1', '2.000', '2 kB', '0x2', '2 2', '', '9007199254740992'].map(
    (length): [string, string, string, string] => [
      `Content-Length "${length}"`,
      `${OK}Content-Length: ${length}\r\n\r\nhi`,
      'HPE_INVALID_CONTENT_LENGTH',
      'headers',
    ],
  ),
  ...['', 'x', '-2', '0x2', '2 2', '2\r2', '20000000000000'].map((size): [string, string, string, string] => [
    `chunk size ${JSON.stringify(size)}`,
    `${CHUNKED}${size}\r\nhi\r\n0\r\n\r\n`,
    'HPE_INVALID_CHUNK_SIZE',
    'body',
  ]),
  ['a chunk longer than its size', `${CHUNKED}1\r\nhi\r\n0\r\n\r\n`, 'HPE_INVALID_CHUNK_SIZE', 'body'],
  ['no reply', '', 'ECONNRESET', 'headers'],
  ['a cut head', `${OK}A: b\r\n`, 'ECONNRESET', 'headers'],
  ['a short body', `${OK}Content-Length: 3\r\n\r\nhi`, 'ECONNRESET', 'body'],
  ['no last chunk', `${CHUNKED}2\r\nhi\r\n`, 'ECONNRESET', 'body'],
  ['cut trailers', `${CHUNKED}0\r\nS`, 'ECONNRESET', 'body'],
];

test.each(GOOD)('reads %s, and keeps the connection', (_name, reply, more) => {
  expect(read(reply)).toMatchObject({
    status: 200,
    body: 'hi',
    ended: true,
    reusable: true,
    surplus: '',
    ...more,
  });
});

test.each(LAST_ON_ITS_CONNECTION)('reads %s, and gives up the connection', (_name, reply, more) => {
  expect(read(reply)).toMatchObject({
    status: 200,
    body: 'hi',
    ended: true,
    reusable: false,
    surplus: '',
    ...more,
  });
});

test.each(BAD)('refuses %s', (_name, reply, code, phase) => {
  expect(read(reply)).toMatchObject({ code, phase, ended: false, reusable: false });
});

test.each([
  ['HEAD', 200, true],
  ['GET', 304, true],
  ['GET', 204, false],
  ['GET', 101, false],
  ['CONNECT', 200, false],
])('%s with %i has no body, whatever its head says', (method, status, reusable) => {
  expect(read(`HTTP/1.1 ${status} X\r\n${HI}`, method)).toMatchObject({
    ended: true,
    body: '',
    surplus: 'hi',
    reusable,
  });
});

test('bytes that follow a response never answer a request made from onEnd', () => {
  const onHead = vi.fn();
  const parser: ResponseParser = new ResponseParser({
    onHead,
    onData() {},
    onEnd: () => parser.expect('GET'),
  });
  parser.expect('GET');
  expect(parser.push(Buffer.from(OK + HI + OK + HI))).toBe((OK + HI).length);
  expect(onHead).toHaveBeenCalledTimes(1);
  parser.push(Buffer.from(OK + HI));
  expect(onHead).toHaveBeenCalledTimes(2);
});

test('up to 1024 line breaks that are left after one response are skipped before the next', () => {
  const secondAfter = (breaks: number) => {
    const onEnd = vi.fn();
    const parser = new ResponseParser({ onHead() {}, onData() {}, onEnd });
    for (const reply of [OK + HI, '\n'.repeat(breaks) + OK + HI]) {
      parser.expect('GET');
      parser.push(Buffer.from(reply));
    }
    return { ended: onEnd.mock.calls.length, reusable: parser.reusable };
  };
  expect(secondAfter(1024)).toEqual({ ended: 2, reusable: false });
  expect(() => secondAfter(1025)).toThrow('did not answer in HTTP');
});

test('a closed connection is not reusable', () => {
  const parser = new ResponseParser({ onHead() {}, onData() {}, onEnd() {} });
  parser.finish();
  expect(parser.reusable).toBe(false);
});

test("an error names the peer, and keeps the peer's text harmless", () => {
  const parser = new ResponseParser({ onHead() {}, onData() {}, onEnd() {} }, { peer: 'a.test:80' });
  parser.expect('GET');
  expect(() => parser.push(Buffer.from('\x1b[2J'))).toThrow(
    'a.test:80 did not answer in HTTP, but with "\\x1b[2J"',
  );
});

describe('limits', () => {
  const padded = (before: string, size: number, after: string): string =>
    before.padEnd(size - after.length, 'x') + after;
  test.each<[string, number, (size: number) => string, string]>([
    ['bytes of head', 256 * 1024, (size) => padded(`${OK}A: `, size, '\r\n\r\n'), 'HPE_HEADER_OVERFLOW'],
    [
      'bytes of trailers',
      256 * 1024,
      (size) => `${CHUNKED}0\r\n${padded('A: ', size, '\r\n\r\n')}`,
      'HPE_HEADER_OVERFLOW',
    ],
    ['fields', 16_384, (size) => `${OK}${'a:\r\n'.repeat(size)}\r\n`, 'HPE_HEADER_OVERFLOW'],
    [
      'bytes of chunk line',
      16 * 1024,
      (size) => `${CHUNKED}${padded('0;', size, '\r\n')}\r\n`,
      'HPE_CHUNK_EXTENSIONS_OVERFLOW',
    ],
    ['1xx responses', 10_000, (size) => 'HTTP/1.1 102\r\n\r\n'.repeat(size) + OK + HI, 'HPE_HEADER_OVERFLOW'],
  ])('%s: %i and no more', (_name, limit, reply, code) => {
    expect(read(reply(limit)).ended).toBe(true);
    expect(read(reply(limit + 1)).code).toBe(code);
  });
});

describe('however the bytes are split', () => {
  const samples = [...GOOD, ...LAST_ON_ITS_CONNECTION, ...BAD].map(([, reply]) => reply);
  const split = (text: string, cuts: number[]): string[] =>
    [0, ...cuts.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b)].map((from, at, all) =>
      text.slice(from, all[at + 1]),
    );
  const cuts = fc.array(fc.nat(), { maxLength: 12 });

  test('every sample reads the same a byte at a time', () => {
    for (const reply of samples) expect(read([...reply])).toEqual(read(reply));
  });

  test('a damaged reply gives the same result, or the same typed error', () => {
    const edit = fc.tuple(
      fc.nat(),
      fc.nat(3),
      fc.constantFrom('', '\r', '\n', '\r\n', ' ', ':', ';', ',', '0', 'f', '\0', '\xff'),
    );
    const property = fc.property(
      fc.constantFrom(...samples),
      fc.array(edit, { maxLength: 4 }),
      cuts,
      (sample, edits, at) => {
        let reply = sample;
        for (const [place, removed, added] of edits) {
          const from = place % (reply.length + 1);
          reply = reply.slice(0, from) + added + reply.slice(from + removed);
        }
        const whole = read(reply);
        expect(whole.ended).toBe(whole.code === undefined);
        expect(read(split(reply, at))).toEqual(whole);
      },
    );
    fc.assert(property, { seed: 9112, numRuns: 3000 });
  });

  test('any chunked body comes out as it went in', () => {
    const chunk = fc
      .uint8Array({ minLength: 1, maxLength: 40 })
      .map((bytes) => Buffer.from(bytes).toString('latin1'));
    const property = fc.property(fc.array(chunk), cuts, (chunks, at) => {
      const framed = chunks.map((data) => `${data.length.toString(16)}\r\n${data}\r\n`).join('');
      const outcome = read(split(`${CHUNKED}${framed}0\r\n\r\nnext`, at));
      expect(outcome).toMatchObject({ body: chunks.join(''), reusable: true, surplus: 'next' });
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });
});

describe('cost', () => {
  /** How many characters are searched in all while a reply is read. Counted, because time would flake. */
  function searched(reply: string): number {
    const { indexOf } = String.prototype;
    let total = 0;
    String.prototype.indexOf = function (this: string, text: string, from = 0): number {
      const found = indexOf.call(this, text, from);
      total += (found < 0 ? this.length : found) - from;
      return found;
    };
    try {
      read([...reply]);
    } finally {
      String.prototype.indexOf = indexOf;
    }
    return total;
  }

  test.each(['no colon\r\n', ' folded\r\n', 'a: b\r\n'])(
    'a dripped head of %j lines is searched a fixed number of times',
    (line) => {
      const reply = `${OK}A: b\r\n${line.repeat(10_000)}${HI}`;
      const times = searched(reply) / reply.length;
      expect(times).toBeGreaterThan(0.5);
      expect(times).toBeLessThan(3);
    },
  );
});
