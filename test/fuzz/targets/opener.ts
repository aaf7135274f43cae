import { buildOpener, MozillaCookieJar, Netrc, Request, unquotePlus, url2pathname } from '@hawser/opener';
import {
  directoryIn,
  passivePort,
  ReplyParser,
  sizeIn,
  timeIn,
} from '../../../packages/opener/src/schemes/ftp/replies.js';
import type { Target } from '../target.js';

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

export const openerTargets = [cookieFile, netrc, ftpReply, dataUrl, url];
