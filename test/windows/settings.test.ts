// These change the machine's settings, so they run only in the Wine prefix of `npm run test:windows`.
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import dns from 'node:dns';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { getproxies, proxyBypass, systemProxy } from '@hawser/autoproxy';
import { createResolver } from '@hawser/dns';
import { buildOpener } from '@hawser/opener';
import { Authority, closeLater, dnsServer, httpProxy, httpServer, runModule } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { CLEAN_ENV, hawser, hawserInTurn } from '../../packages/cli/test/hawser.js';

const INTERNET_SETTINGS = String.raw`HKCU\Software\Microsoft\Windows\CurrentVersion\Internet Settings`;
const USER_ROOTS = String.raw`HKCU\Software\Microsoft\SystemCertificates\Root\Certificates`;

const reg = (...args: string[]) => execFileSync('reg', [...args, '/f']);

/** Sets values until the end of the test. */
function setValues(key: string, values: Record<string, string | number | Buffer>): void {
  for (const [name, value] of Object.entries(values)) {
    const type = Buffer.isBuffer(value) ? 'REG_BINARY' : typeof value === 'number' ? 'REG_DWORD' : 'REG_SZ';
    reg(
      'add',
      key,
      '/v',
      name,
      '/t',
      type,
      '/d',
      Buffer.isBuffer(value) ? value.toString('hex') : `${value}`,
    );
    closeLater(() => reg('delete', key, '/v', name));
  }
}

/** As certutil does. The value is a list of properties, of which number 32 is the certificate. */
function addToStore(pem: string): void {
  const { raw, fingerprint } = new X509Certificate(pem);
  const header = Buffer.from(Uint32Array.of(32, 1, raw.length).buffer);
  setValues(`${USER_ROOTS}\\${fingerprint.replaceAll(':', '')}`, { Blob: Buffer.concat([header, raw]) });
}

/** A file under C:\etc, where a Unix path leads when C: is the current drive. */
function plant(folder: string, name: string, text: string): void {
  mkdirSync(`C:/etc/${folder}`, { recursive: true });
  closeLater(() => rmSync('C:/etc', { recursive: true, force: true }));
  writeFileSync(`C:/etc/${folder}/${name}`, text);
}

async function secureSite() {
  const authority = await Authority.root();
  const tls = await authority.issue({ names: ['127.0.0.1'] });
  return { authority, ...(await httpServer((_request, response) => response.end('hello'), { tls })) };
}

describe.runIf(process.env.HAWSER_TEST_WINE)('the settings of Windows', () => {
  test('a proxy in the registry serves systemProxy, but for its exceptions', async () => {
    const hosts = { 'far.test': '127.0.0.1', 'a.near.test': '127.0.0.1', intranet: '127.0.0.1' };
    const { port } = await httpServer((_request, response) => response.end('hello'));
    const proxy = await httpProxy({ hosts });
    const ProxyServer = `http=${proxy.address};https=${proxy.address}`;
    setValues(INTERNET_SETTINGS, { ProxyEnable: 1, ProxyServer, ProxyOverride: '*.near.test;<local>' });

    const opener = buildOpener({ proxy: systemProxy(), dns: createResolver({ hosts }) });
    closeLater(() => opener.close());
    for (const host of Object.keys(hosts))
      expect(await (await opener.open(`http://${host}:${port}/`)).text()).toBe('hello');
    expect(proxy.requests).toMatchObject([{ target: `http://far.test:${port}/` }]);
    expect(getproxies()).toEqual({ http: proxy.url, https: proxy.url });
    expect(Object.keys(hosts).map((host) => proxyBypass(host))).toEqual([false, true, true]);

    reg('add', INTERNET_SETTINGS, '/v', 'ProxyEnable', '/t', 'REG_DWORD', '/d', '0');
    expect(getproxies()).toEqual({});
  });

  test('the commands go through it with --proxy-system, and trust a root in the store', async () => {
    const authority = await Authority.root();
    const tls = await authority.issue({ names: ['far.localhost'] });
    const { port } = await httpServer((_request, response) => response.end('hello'), { tls });
    const proxy = await httpProxy({ hosts: { 'far.localhost': '127.0.0.1' } });
    setValues(INTERNET_SETTINGS, {
      ProxyEnable: 1,
      ProxyServer: proxy.address,
      ProxyOverride: '<-loopback>',
    });
    const url = `https://far.localhost:${port}/`;
    expect((await hawser(['--proxy-system', url])).code).toBe(60);

    addToStore(authority.pem);
    const program = `console.log(await (await fetch('${url}')).text())`;
    for (const args of [
      ['--proxy-system', url],
      ['cert', '--proxy-system', url],
      [
        'run',
        '--proxy-system',
        '--',
        process.execPath,
        '--use-system-ca',
        '--input-type=module',
        '-e',
        program,
      ],
    ]) {
      const before = proxy.requests.length;
      expect(await hawser(args), args[0]).toMatchObject({ code: 0 });
      expect(proxy.requests.length).toBeGreaterThan(before);
    }
  });

  test('AutoConfigURL names a PAC script', async () => {
    const proxy = await httpProxy({ hosts: { 'far.localhost': '127.0.0.1' } });
    const script = `function FindProxyForURL() { return "PROXY ${proxy.address}"; }`;
    const { url, port } = await httpServer((request, response) =>
      response.end(request.url === '/proxy.pac' ? script : 'hello'),
    );
    setValues(INTERNET_SETTINGS, { AutoConfigURL: `${url}/proxy.pac` });
    expect(await hawser(['--proxy-system', `http://far.localhost:${port}/`])).toMatchObject({
      stdout: 'hello',
    });
    expect(proxy.requests).toHaveLength(1);
  });

  test('urlopen trusts a root in the store, and none in C:\\etc, which any user may create', async () => {
    const [stored, planted] = await Promise.all([secureSite(), secureSite()]);
    addToStore(stored.authority.pem);
    plant('ssl/certs', 'ca-certificates.crt', planted.authority.pem);
    const program = `
      import { urlopen } from '@hawser/opener';
      process.chdir('C:/');
      for (const url of ['${stored.url}', '${planted.url}'])
        console.log(await urlopen(url).then((response) => response.text(), (error) => error.phase));`;
    expect((await runModule(program, { env: CLEAN_ENV })).stdout).toBe('hello\ntls\n');
  });

  test('--dns-servers reads the hosts file of Windows first', async () => {
    const path = `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts`;
    const original = readFileSync(path);
    closeLater(() => writeFileSync(path, original));
    writeFileSync(path, '\ufeff# Saved by Notepad\r\n127.0.0.1\tlisted.test\r\n');
    const [server, { port }] = await Promise.all([
      dnsServer({}),
      httpServer((_request, response) => response.end()),
    ]);
    const args = ['--dns-servers', server.address, `http://listed.test:${port}/`];
    expect(await hawserInTurn([{ args }])).toMatchObject([{ code: 0 }]);
    expect(server.queries).toEqual([]);
  });

  test('records come from the nameservers that Node knows, and not from C:\\etc\\resolv.conf', async () => {
    const [known, planted] = await Promise.all([dnsServer({ 'a.test': '192.0.2.1' }), dnsServer({})]);
    plant('.', 'resolv.conf', `nameserver ${planted.address}\n`);
    const [servers, cwd] = [dns.getServers(), process.cwd()];
    closeLater(() => {
      dns.setServers(servers);
      process.chdir(cwd);
    });
    dns.setServers([known.address]);
    process.chdir('C:/');
    expect(JSON.stringify(await createResolver().query('a.test', 'A'))).toContain('192.0.2.1');
    expect(planted.queries).toEqual([]);
  });
});
