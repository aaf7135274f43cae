import assert from 'node:assert';
import {
  matchingException,
  pacProxy,
  parseGnomeSettings,
  parseKdeSettings,
  parseMacSettings,
  parsePacResult,
  parseWindowsSettings,
  type SystemSettings,
} from '@hawser/autoproxy';
import { describeProxies } from '@hawser/proxy';
import type { Target } from '../target.js';

const URLS = ['http://a.corp.test:8080/', 'https://10.1.2.3/', 'http://[::1]/'].map((url) => new URL(url));
const WORDS = ['*', '?', '<local>', '/16', '://', '[::1]', ':0', '=', '\xc3\xbc', '%'];

/** Whatever is read must be usable as it is. */
function settings(name: string, parse: (text: string) => SystemSettings, seeds: string[]): Target {
  return {
    name,
    seeds,
    words: WORDS,
    fromPeer: true,
    run(input) {
      const { proxies, exceptions } = parse(String(input));
      return [
        Object.values(proxies).map(describeProxies),
        URLS.map((url) => matchingException(url, exceptions)),
      ];
    },
  };
}

const pacResult: Target = {
  name: 'pac-result',
  seeds: ['PROXY a.test:3128; SOCKS5 [::1]:1080;HTTPS u:p@b.test ; socks c; DIRECT'],
  words: WORDS,
  fromPeer: true,
  run(input) {
    const entries = parsePacResult(String(input));
    assert(entries.length > 0 && (!entries.includes(false) || /direct/i.test(String(input))));
    return entries.map((entry) => entry && describeProxies(entry));
  },
};

const pacScript: Target = {
  name: 'pac-script',
  seeds: [
    `var list = ["a", 'b']; /* \xfc */ function FindProxyForURL(url, host) { ip = dnsResolve(host); // x
      if (/^a[/]/.test(url) || isInNetEx(ip, "10.0.0.0/8") || dateRange(1, "JAN", 1999)) return "DIRECT";
      return sortIpAddressList("::1;1.2.3.4") && "PROXY a:" + list.length / 2; }`,
  ],
  words: ['\xff\xfe', '\0', '++', 'function ', '/*', 'throw '],
  fromPeer: true,
  async run(input) {
    const resolver = { lookup: async () => [{ address: '192.0.2.1', family: 4 as const }] };
    try {
      return (await pacProxy(input, { scriptTimeout: 1000 })(URLS[0], { resolver } as never)).anyOf;
    } catch (error) {
      // This one quotes the script's own ReferenceError or TypeError, which would pass for a fault of ours.
      if (error.code !== 'ERR_PAC_SCRIPT' || /\p{Cc}/u.test(error.message)) throw error;
      return error.code;
    }
  },
};

export const autoproxyTargets = [
  pacResult,
  pacScript,
  settings('settings-windows', parseWindowsSettings, [
    '    ProxyEnable    REG_DWORD    0x1\r\n    ProxyServer    REG_SZ    http=a:1;socks=b:2\r\n    ProxyOverride    REG_SZ    10.*;<local>;http://*.test:80\r\n',
  ]),
  settings('settings-macos', parseMacSettings, [
    '<dictionary> {\n  ExceptionsList : <array> {\n    0 : 10/8\n  }\n  HTTPEnable : 1\n  HTTPPort : 80\n  HTTPProxy : a.test\n}\n',
  ]),
  settings('settings-gnome', parseGnomeSettings, [
    [
      "mode 'manual'",
      'ignore-hosts [\'::1\', "*.test"]',
      ".http host 'a\\.test'",
      '.http port 80',
      '.http use-authentication true',
    ]
      .map((line) => `org.gnome.system.proxy${line[0] === '.' ? '' : ' '}${line}\n`)
      .join(''),
  ]),
  settings('settings-kde', parseKdeSettings, [
    '[Proxy Settings]\nProxyType=1\nhttpProxy[$e]=http://a.test 80\nsocksProxy=socks://b 0\nNoProxyFor=.test,10.0.0.0/8\n',
  ]),
];
