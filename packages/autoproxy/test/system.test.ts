import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  getproxies,
  matchingException,
  parseGnomeSettings,
  parseKdeSettings,
  parseMacSettings,
  parseWindowsSettings,
  proxyBypass,
  systemProxy,
} from '@hawser/autoproxy';
import { scratchFolder } from '@hawser/test-utils';
import { describe, expect, onTestFinished, test } from 'vitest';
import { choosing, script } from './asking.js';

const registry = (values: Record<string, string>): string =>
  `\r\nHKEY_CURRENT_USER\\Software\\Microsoft\\Windows\\CurrentVersion\\Internet Settings\r\n${Object.entries(
    values,
  )
    .map(([name, data]) => `    ${name}    ${data.startsWith('0x') ? 'REG_DWORD' : 'REG_SZ'}    ${data}\r\n`)
    .join('')}`;

const SCUTIL = `<dictionary> {
  ExceptionsList : <array> {
    0 : *.local
    1 : 169.254/16
  }
  ExcludeSimpleHostnames : 1
  HTTPEnable : 1
  HTTPPort : 3128
  HTTPProxy : a.test
  HTTPSEnable : 0
  HTTPSProxy : off.test
  SOCKSEnable : 1
  SOCKSPort : 1081
  SOCKSProxy : ::1
  ProxyAutoConfigEnable : 0
  ProxyAutoConfigURLString : http://off.test/
  __SCOPED__ : <dictionary> {
    en1 : <dictionary> {
      HTTPProxy : other.test
    }
  }
}`;

const GSETTINGS = `org.gnome.system.proxy ignore-hosts ['localhost', '127.0.0.0/8', '::1', '*.corp.test']
org.gnome.system.proxy mode 'manual'
org.gnome.system.proxy.ftp host ''
org.gnome.system.proxy.http authentication-password "it's"
org.gnome.system.proxy.http authentication-user 'ann'
org.gnome.system.proxy.http host 'http://a.test/'
org.gnome.system.proxy.http port 3128
org.gnome.system.proxy.http use-authentication true`;

test('Windows', () => {
  const proxies = (ProxyServer: string, ProxyEnable = '0x1') =>
    parseWindowsSettings(registry({ ProxyEnable, ProxyServer })).proxies;
  expect(proxies('a.test')).toEqual({
    http: 'http://a.test:80',
    https: 'http://a.test:80',
    ftp: 'http://a.test:80',
  });
  expect(proxies('HTTP=a:1; https = b:2;ftp=;socks=c:3')).toEqual({
    http: 'http://a:1',
    https: 'http://b:2',
    all: 'socks4://c:3',
  });
  expect(proxies('a:1', '0x0')).toEqual({});
  expect(() => proxies('a:port')).toThrow(/Windows's proxy configuration has a proxy/);
  expect(
    parseWindowsSettings(registry({ AutoConfigURL: 'file:///C:/a b.pac', ProxyOverride: '10.*; <local>' })),
  ).toMatchObject({
    pacUrl: 'file:///C:/a b.pac',
    exceptions: ['10.*', '<local>'],
  });
});

test('macOS, GNOME and KDE', () => {
  expect(parseMacSettings(SCUTIL)).toEqual({
    system: 'macos',
    proxies: { http: 'http://a.test:3128', all: 'socks5h://[::1]:1081' },
    exceptions: ['*.local', '169.254/16', '<local>'],
  });
  expect(parseGnomeSettings(GSETTINGS)).toEqual({
    system: 'gnome',
    proxies: { http: 'http://ann:it%27s@a.test:3128', https: 'http://ann:it%27s@a.test:3128' },
    exceptions: ['localhost', '*.localhost', '127.0.0.0/8', '::1', 'corp.test', '*.corp.test'],
  });
  const kde =
    '[Proxy Settings]\nProxyType=1\nhttpProxy=http://a.test 8080\nftpProxy=//:0\nsocksProxy=socks://b 9\n[Other]\nProxyType=0';
  expect(parseKdeSettings(kde).proxies).toEqual({ http: 'http://a.test:8080', all: 'socks5h://b:9' });
  expect(
    parseKdeSettings('[Proxy Settings]\nproxytype = "4" # by hand\nhttpsProxy=MINE', { MINE: 'c:1' }).proxies,
  ).toEqual({ https: 'http://c:1' });
});

test.each([
  ['<local>', 'http://wiki/', 'http://[::2]/'],
  ['*.Corp.test', 'http://a.b.corp.test./', 'http://corp.test/'],
  ['corp.test', 'https://corp.test:8443/', 'http://notcorp.test/'],
  ['10.*', 'http://10.1.2.3/', 'http://110.1.2.3/'],
  ['169.254/16', 'http://169.254.7.7/', 'http://169.253.0.1/'],
  ['https://a?:443', 'https://ab/', 'http://ab:443/'],
  ['[0::1]:80', 'http://[::1]/', 'http://[::1]:81/'],
  ['*.bücher.test', 'http://a.bücher.test/', 'http://a.bucher.test/'],
])('the exception %s covers %s and not %s', (entry, ...urls) => {
  expect(urls.map((url) => matchingException(new URL(url), [entry]))).toEqual([entry, undefined]);
});

describe.skipIf(process.platform !== 'linux')('with settings of its own', () => {
  function desktop() {
    const folder = scratchFolder();
    const env = { PATH: folder, XDG_CONFIG_HOME: folder, XDG_CONFIG_DIRS: folder };
    const write = (name: string, text: string) => writeFileSync(join(folder, name), text, { mode: 0o755 });
    return { folder, env, write, kde: (text: string) => write('kioslaverc', `[Proxy Settings]\n${text}`) };
  }

  test('the environment goes first, and a change is noticed', async () => {
    const { folder, env, write, kde } = desktop();
    const ask = choosing(
      systemProxy({ env: { ...env, ftp_proxy: 'env.test:1', no_proxy: 'mine.test' }, maxAge: 0 }),
    );
    expect(await ask()).toBe('DIRECT');
    kde('ProxyType=1\nhttpProxy=a.test 1\nftpProxy=a.test 1\nNoProxyFor=.corp.test');
    const urls = [
      'http://127.0.0.1/',
      'ftp://site.test/',
      'https://site.test/',
      'http://a.corp.test/',
      'http://mine.test/',
    ];
    expect(await Promise.all(urls.map((url) => ask(url)))).toEqual([
      'http://a.test:1',
      'http://env.test:1',
      'DIRECT',
      'DIRECT',
      'DIRECT',
    ]);
    kde('ProxyType=1\nhttpProxy=a.test 1\nNoProxyFor=corp.test\nReversedException=true');
    expect([await ask(), await ask('http://corp.test/')]).toEqual(['DIRECT', 'http://a.test:1']);
    kde(`ProxyType=2\nProxy Config Script[$e]=file://${folder}/p.pac`);
    await expect(ask()).rejects.toMatchObject({ code: 'ERR_PAC_FETCH' });
    write('p.pac', script('return "SOCKS5 b.test"'));
    expect(await ask()).toBe('socks5h://b.test:1080');
  });

  test.each([
    ['win32', 'reg', registry({ ProxyEnable: '0x1', ProxyServer: 'a.test:3128', ProxyOverride: '<local>' })],
    ['darwin', 'scutil', SCUTIL],
    ['linux', 'gsettings', GSETTINGS.replace('true', 'false')],
  ])('on %s, %s is asked, and its failure is no direct connection', async (platform, program, output) => {
    Object.defineProperty(process, 'platform', { value: platform });
    onTestFinished(() => void Object.defineProperty(process, 'platform', { value: 'linux' }));
    const { env, write } = desktop();
    write(program, `#!/bin/sh\n/bin/cat <<'END'\n${output}\nEND\n`);
    const ask = choosing(systemProxy({ env, maxAge: 0 }));
    expect([await ask(), getproxies(env).http]).toEqual(['http://a.test:3128', 'http://a.test:3128']);
    expect([proxyBypass('localhost:80', env), proxyBypass('site.test', env)]).toEqual([true, false]);
    expect(getproxies({ ...env, ftp_proxy: 'b' })).toEqual({ ftp: 'b' });
    write(program, '#!/bin/sh\necho Denied >&2; exit 1');
    await expect(ask()).rejects.toMatchObject({
      code: 'ERR_PROXY_SETTINGS',
      message: expect.stringContaining('Denied'),
    });
  });
});
