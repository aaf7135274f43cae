import { bypassesProxy, proxyDialer, proxyFromEnv } from '@hawser/proxy';
import { ScriptedSocket } from '../scripted-socket.js';
import { bytesOf, fromHex, latin1, type Target } from '../target.js';
import { CHALLENGES, HEAD_WORDS } from './http.js';

const ESTABLISHED = 'HTTP/1.1 200 Connection established\r\n\r\n';

/** Gives what follows the handshake, none of which may be lost. */
function handshake(name: string, url: string, seeds: string[], words?: string[]): Target {
  return {
    name,
    seeds,
    words,
    fromPeer: true,
    streams: true,
    async run(input, split) {
      const replies = [split(input)];
      const dialer = async () => new ScriptedSocket(() => replies.shift() ?? [bytesOf(ESTABLISHED)]);
      const socket = await proxyDialer([url], { dialer })(
        { host: 'site.test', port: 443 },
        { timeout: 10_000 },
      );
      return latin1(Buffer.concat(await socket.toArray()));
    },
  };
}

const noProxy: Target = {
  name: 'no-proxy',
  seeds: ['localhost, .site.test:8080 10.0.0.0/8,[::1]:80,fe80::/10,b\xc3\xbccher.test.,127.0.0.1', '*'],
  words: ['/0', '/33', '/129', '::ffff:1.2.3.4', '%eth0', '*.', '0x7f.1'],
  run: (input) =>
    ['http://a.site.test:8080/', 'http://10.1.2.3/', 'http://[fe80::1]/'].map((url) =>
      bypassesProxy(url, String(input)),
    ),
};

const proxyUrl: Target = {
  name: 'proxy-url',
  seeds: [
    'http://bob:p%40ss@proxy.test:3128/',
    'socks5h://[::1]:1080',
    'proxy.test:8080',
    'socks5h://localhost/run/a.sock',
  ],
  words: ['https://', 'socks4://', 'socks4a://', '://', '%25eth0', '%c3'],
  run(input) {
    proxyDialer([String(input)]);
    return proxyFromEnv('http://site.test/', { http_proxy: String(input) });
  },
};

export const proxyTargets = [
  handshake(
    'connect-reply',
    'http://bob:secret@proxy.test',
    [
      `${ESTABLISHED}tunnel`,
      'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 OK\nContent-Length: 5\nVia: 1.1 a\n\ntunnel',
      `HTTP/1.1 407 No\r\nConnection: close\r\nProxy-Authenticate: ${CHALLENGES[0]}\r\nContent-Length: 2\r\n\r\nno`,
    ],
    HEAD_WORDS,
  ),
  handshake('socks4-reply', 'socks4a://bob@proxy.test', [`${fromHex('005a 0050 7f000001')}tunnel`]),
  handshake(
    'socks5-reply',
    'socks5h://bob:secret@proxy.test',
    [
      `${fromHex('0500 05000001 7f000001 0050')}tunnel`,
      `${fromHex('0502 0100 05000003 04 686f7374 0050')}tunnel`,
      `${fromHex(`0500 05000004 ${'00'.repeat(15)}01 0050`)}tunnel`,
    ],
    ['\x01', '\x02', '\x03', '\x04', '\x05', '\x03\0', '\x03\xff'],
  ),
  noProxy,
  proxyUrl,
];
