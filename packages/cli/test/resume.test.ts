import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { rawHttpServer, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { hawserInTurn, words } from './hawser.js';

const reply = (status: number, fields: string[], body = '', length = body.length): string =>
  [`HTTP/1.1 ${status} X`, 'Connection: close', `Content-Length: ${length}`, ...fields, '', body].join(
    '\r\n',
  );
const whole = (body: string, ...fields: string[]) => reply(200, fields, body);
/** The first four of ten bytes. */
const cut = (...fields: string[]) => reply(200, fields, '0123', 10);
const part = (range: string, body: string, ...fields: string[]) =>
  reply(206, [`Content-Range: bytes ${range}`, ...fields], body);
const unframed = (range: string, body: string) =>
  `HTTP/1.1 206 X\r\nContent-Range: bytes ${range}\r\n\r\n${body}`;
const beyond = (size: number) => reply(416, [`Content-Range: bytes */${size}`], 'no');

const [OLD, NEW] = ['0123456789', 'abcdefghij'];
const [A, B] = ['ETag: "a"', 'ETag: "b"'];
const MONDAY = 'Mon, 01 Jan 2024 00:00:00 GMT';
const dated = (modified: string) => [`Last-Modified: ${modified}`, 'Date: Fri, 05 Jan 2024 00:00:00 GMT'];
const LATER = dated('Tue, 02 Jan 2024 00:00:00 GMT');
const GZIP = 'Content-Encoding: gzip';
const PACKED = gzipSync(OLD).toString('latin1');
const RETRY = '--retry 2 --retry-all-errors --retry-delay 0.001';

/** The flags, the file before, the replies; then the exit code, the output, and each request's Range and If-Range. */
type Case = [string, string | null, string[], number, string, string[]];

// biome-ignore format: a table
const CASES: Record<string, Case> = {
  'the same tag': [`-fC - ${RETRY} -o f`, null, [cut(A), part('4-9/10', '456789', A)], 0, OLD, ['', '4- "a"']],
  'a new tag, and If-Range is obeyed': [`-fC - ${RETRY} -o f`, null, [cut(A), whole(NEW, B)], 0, NEW, ['', '4- "a"']],
  'a new tag, and If-Range is ignored': [`-fC - ${RETRY} -o f`, null, [cut(A), part('4-9/10', 'efghij', B), whole(NEW, B)], 0, NEW, ['', '4- "a"', '']],
  'a new weak tag': [`-C - ${RETRY} -o f`, null, [cut('ETag: W/"a"'), part('4-9/10', 'efghij', 'ETag: W/"b"'), whole(NEW)], 0, NEW, ['', '4-', '']],
  'a new date': [`-C - ${RETRY} -o f`, null, [cut(...dated(MONDAY)), part('4-9/10', 'efghij', ...LATER), whole(NEW)], 0, NEW, ['', `4- ${MONDAY}`, '']],
  'a new size': [`-C - ${RETRY} -o f`, null, [cut(), part('4-5/6', 'ef'), whole('abcdef')], 0, 'abcdef', ['', '4-', '']],
  'a new file as long as the part': [`-C - ${RETRY} -o f`, null, [cut(A), whole('abcd', B)], 0, 'abcd', ['', '4- "a"']],
  'a 416 for a new file as long as the part': [`-C - ${RETRY} -o f`, null, [cut(), beyond(4), whole('abcd')], 0, 'abcd', ['', '4-', '']],
  'a change after a part from an earlier run grew': [`-C - ${RETRY} -o f`, '01', [reply(206, ['Content-Range: bytes 2-9/10', A], '23', 8), whole(NEW, B)], 0, NEW, ['2-', '4- "a"']],
  'a 503 between the parts': [`-C - ${RETRY} -o f`, null, [cut(A), reply(503, [B], 'busy'), part('4-9/10', '456789', A)], 0, OLD, ['', '4- "a"', '4- "a"']],
  'an error page is no part': [`-C - ${RETRY} -o f`, null, [reply(503, [], 'busy'), whole(OLD)], 0, OLD, ['', '']],
  'a change after a given offset': ['-C 2 -o f', '01', [part('2-3/10', '23', A), whole(NEW, B)], 33, '0123', ['2-', '4- "a"']],
  'a file that keeps changing': ['-C - -o f', '01', [part('2-3/10', '23', A), part('4-5/10', 'ef', B), part('0-1/10', 'ab', B), part('2-3/10', '23', A)], 33, '', ['2-', '4- "a"', '', '2- "b"']],
  'a part longer than the file': ['-fC - -o f', '01234', [beyond(3)], 33, '01234', ['5-']],
  'a 416 for a longer file': ['-C - -o f', '01234', [beyond(10)], 33, '01234', ['5-']],
  'a whole file': ['-fC - -o f', OLD, [beyond(10)], 0, OLD, ['10-']],
  'a 200 for a part from an earlier run': ['-C - -o f', '0123', [whole(OLD)], 33, '0123', ['4-']],
  'a 206 from elsewhere': ['-C - -o f', '0123', [part('2-9/10', '23456789')], 33, '0123', ['4-']],
  'a 206 at odds with its length': ['-C - -o f', '0123', [part('4-9/10', '456')], 33, '0123', ['4-']],
  'a 206 that overruns': ['-C - -o f', '0123', [unframed('4-9/10', OLD)], 33, '0123', ['4-']],
  'short ranges': ['-C - -o f', '01', [part('2-3/10', '23', A), part('4-7/10', '4567', A), part('8-9/10', '89', A)], 0, OLD, ['2-', '4- "a"', '8- "a"']],
  'a short range that nobody asked for': ['-C - -o f', null, [part('0-3/10', '0123'), part('4-9/10', '456789')], 0, OLD, ['', '4-']],
  'a range that ends early with the connection': ['-C - -o f', '01', [unframed('2-9/10', '23'), unframed('4-9/10', '')], 18, '0123', ['2-', '4-']],
  'short ranges behind a redirect': ['-LC - -o f', '01', [reply(302, ['Location: /b']), part('2-3/10', '23'), part('4-9/10', '456789')], 0, OLD, ['2-', '2-', '4-']],
  'short ranges over --max-filesize': ['-C - --max-filesize 7 -o f', '01', [part('2-3/10', '23'), part('4-9/10', '456789')], 63, '0123', ['2-', '4-']],
  'another coding': [`-C - ${RETRY} -o f`, null, [cut(), part('4-9/10', 'xxxxxx', GZIP), whole(OLD)], 0, OLD, ['', '4-', '']],
  'a coded part that is saved as it is': ['-C - -o f', PACKED.slice(0, 4), [part(`4-${PACKED.length - 1}/${PACKED.length}`, PACKED.slice(4), GZIP)], 0, PACKED, ['4-']],
  'a coded part with --compressed': ['-C - --compressed -o f', '0123', [part(`4-${PACKED.length + 3}/${PACKED.length + 4}`, PACKED, GZIP)], 33, '0123', ['4-']],
  'standard output goes on': [`-C - ${RETRY}`, null, [cut(A), part('4-9/10', '456789', A)], 0, OLD, ['', '4- "a"']],
  'standard output cannot start again': ['-C -', null, [part('0-3/10', '0123', A), whole(NEW, B)], 33, '0123', ['', '4- "a"']],
  'a sum of the ranges': ['-C 2 -w |%{size_download}|%{num_redirects}', null, [part('2-3/10', '23'), part('4-9/10', '456789')], 0, '23456789|8|0', ['2-', '4-']],
};

test('-C gives the right file, or fails', async () => {
  const runs = await Promise.all(
    Object.entries(CASES).map(async ([name, [flags, before, replies, ...wanted]]) => {
      const queue = [...replies];
      const site = await rawHttpServer((socket) => void socket.end(queue.shift() ?? '', 'latin1'));
      const cwd = scratchFolder();
      if (before !== null) writeFileSync(join(cwd, 'f'), before, 'latin1');
      return { name, wanted, site, cwd, args: [...words(flags), site.url] };
    }),
  );
  const results = await hawserInTurn(runs.map(({ args, cwd }) => ({ args, cwd })));
  for (const [at, { name, wanted, site, cwd }] of runs.entries()) {
    const { code, stdout, stderr } = results[at];
    const output = existsSync(join(cwd, 'f')) ? readFileSync(join(cwd, 'f'), 'latin1') : stdout;
    const asked = site.heads.map((head) =>
      Array.from(head.matchAll(/^(?:Range: bytes=|If-Range: )(.*)/gm), ([, value]) => value).join(' '),
    );
    expect.soft([code, output, asked], `${name}: ${stderr}`).toEqual(wanted);
  }
});
