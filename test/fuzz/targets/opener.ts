import assert from 'node:assert/strict';
import { buildOpener, MozillaCookieJar, Netrc, Request, unquotePlus, url2pathname } from '@hawser/opener';
import { checkHeader, HeaderFields } from '@hawser/wire';
import { directoryIn, passivePort, ReplyParser, sizeIn, timeIn } from '../../../packages/ftp/src/replies.js';
import { checkIntegrity } from '../../../packages/opener/src/fetch/integrity.js';
import { spanOf, versionOf } from '../../../packages/opener/src/retrieve/ranges.js';
import { readRecord } from '../../../packages/opener/src/retrieve/resume-record.js';
import { scratchFile } from '../scratch-file.js';
import { latin1, type Target } from '../target.js';

const cookieFile: Target = {
  name: 'cookie-file',
  seeds: [
    '# Netscape HTTP Cookie File\n\n.site.test\tTRUE\t/\tFALSE\t4102444800\tid1\tcaf\xe9\r\n' +
      '#HttpOnly_[::1]:80\tFALSE\t/a\tTRUE\t0\tname\t\nsite.test\tFALSE\tFALSE\t-1.5\told\tv\n',
  ],
  words: ['TRUE\t', '#HttpOnly_', '\xef\xbb\xbf', '__Host-'],
  run(input) {
    const jar = new MozillaCookieJar();
    jar.parse(input, { onBadLine() {} });
    // What was loaded must survive being saved.
    const again = new MozillaCookieJar();
    again.parse(jar.serialize(), {
      onBadLine({ message }) {
        throw new Error(message);
      },
    });
    if (again.size !== jar.size)
      throw new Error(`${jar.size} cookies were saved, and ${again.size} came back`);
    return [...jar];
  },
};

const netrc: Target = {
  name: 'netrc',
  seeds: [
    '# a\nmachine site.test login bob\n password "a \\"b\\n" account 1\nmacdef init\ncd /\n\ndefault login anonymous password #x\n',
  ],
  words: ['machine ', 'login ', 'password ', 'default ', 'macdef '],
  run: (input) => new Netrc(input).find('site.test'),
};

// The opener reads only the replies that it has asked for, so the parser is driven by itself.
const ftpReply: Target = {
  name: 'ftp-reply',
  seeds: [
    '220-Welcome\r\n 220 not yet\r\n220 Ready\r\n257 "/a ""b""" is it\r\n213 1024\r\n213 20240229120000.5\r\n',
    '229 Extended (|||6446|)\r\n227 Passive (192,0,2,1,19,137)\n150\r\n',
  ],
  words: ['213 ', '227 ', '229 ', '257 ', '220-', '1,', '""'],
  fromPeer: true,
  streams: true,
  run(input, split) {
    const parser = new ReplyParser('ftp.test');
    const seen = [];
    for (const piece of split(input)) {
      parser.push(piece);
      for (let reply = parser.next(); reply !== undefined; reply = parser.next()) {
        seen.push([reply, passivePort(reply), sizeIn(reply), timeIn(reply), directoryIn(reply)]);
      }
    }
    return [seen, parser.pending];
  },
};

const dataUrl: Target = {
  name: 'data-url',
  seeds: [
    'text/plain;charset="utf-16";a=b,caf%C3%A9#c',
    'image/png; base64,aGVs bG8=',
    ',',
    ';charset=gbk,%81',
  ],
  words: [';base64', ';charset=', '==', '//'],
  async run(input) {
    const opener = buildOpener({ proxy: false });
    try {
      const response = await opener.open(`data:${input}`);
      return [[...response.headers], await response.text()];
    } finally {
      await opener.close();
    }
  },
};

const url: Target = {
  name: 'url',
  seeds: ['https://bob:p%40ss@b\xc3\xbccher.test:8443/a/../%7Eb?c=d+e#f', 'ftp://[::1]/%2Fa;type=i'],
  words: ['file:', 'gopher://', '%25', '%c3', '%u00e9'],
  run(input) {
    const text = String(input);
    return [unquotePlus(text), url2pathname(text), new Request(text).selector];
  },
};

const RANGE_FIELDS = ['Content-Range', 'Content-Length', 'ETag', 'Last-Modified', 'Date'];
const DATES = 'Sun, 06 Nov 1994 08:49:37 GMT\nMon, 07 Nov 1994 08:49:37 GMT';

/** What a download reads in order to resume: each line is the value of one of those fields. */
const contentRange: Target = {
  name: 'content-range',
  seeds: [`bytes 5-9/10\n5\n"a1"\n${DATES}`, `bytes=0-0/*\n+1\nW/"caf\xe9"\n${DATES}`],
  words: ['bytes ', '/*', 'W/', '999999999999999'],
  fromPeer: true,
  run(input) {
    const values = latin1(input).split('\n', RANGE_FIELDS.length);
    const headers = new HeaderFields(values.flatMap((value, at) => [RANGE_FIELDS[at], value]));
    const span = spanOf(headers);
    if (span) assert(0 <= span.start && span.start < span.end && span.end <= (span.size ?? span.end));
    const version = versionOf(headers, span?.size);
    checkHeader('If-Range', version.validator ?? '');
    return [span, version];
  },
};

const resumeRecord: Target = {
  name: 'resume-record',
  seeds: [
    JSON.stringify({
      format: 1,
      part: '0123456789abcdef',
      urlSha256: 'ab',
      etag: '"a"',
      validator: '"a"',
      size: 10,
    }),
  ],
  words: ['"lastModified":', 'null', '../', '\\r\\n', '1e99', '[]'],
  async run(input) {
    const path = scratchFile('a.hawser-resume', input).replace(/\.hawser-resume$/, '');
    const record = await readRecord({ filename: path, path, existing: undefined, isPrivate: false });
    if (record === undefined) return undefined;
    // One goes into a file's name, and the other into a request.
    assert.match(record.part, /^\w+$/);
    checkHeader('If-Range', record.validator ?? '');
    return record;
  },
};

const integrity: Target = {
  name: 'integrity',
  seeds: ['sha1-AAAA sha256-AAAA?a\tSHA256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='],
  words: [' sha384-', ' sha512-'],
  run: (input) => checkIntegrity(Buffer.alloc(0), String(input)),
};

export const openerTargets = [
  cookieFile,
  netrc,
  ftpReply,
  dataUrl,
  url,
  contentRange,
  resumeRecord,
  integrity,
];
