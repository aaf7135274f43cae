import { X509Certificate } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type InventoryOptions, readInventory, type Skip } from '@hawser/audit';
import { closedPort, scratchFolder, tcpServer, tlsServer } from '@hawser/test-utils';
import { describe, expect, onTestFinished, test } from 'vitest';
import { EXPIRED, gapsIn, issuer, names, one, run, saved } from './judging.js';

const [good, expired] = await Promise.all([issuer.issue({ names }), issuer.issue({ names, ...EXPIRED })]);
const sample = (name: string): Buffer => readFileSync(new URL(`samples/${name}`, import.meta.url));
const list = (text: string | Buffer, options?: InventoryOptions) => readInventory(Buffer.from(text), options);

async function entries(text: string | Buffer, options?: InventoryOptions) {
  const all = [];
  for await (const entry of list(text, options)) all.push(entry);
  return all;
}

describe('a table', () => {
  const rows = [
    { target: 'a.test', ports: [443], columns: { Owner: 'Zoë' } },
    { target: 'b.test', ports: [8443], columns: { Owner: 'db, ops' } },
  ];
  const sheet = (gap: string, port = 'Port') =>
    `Host${gap}${port}${gap}Owner\r\na.test${gap}443${gap}Zoë\r\nb.test${gap}8443${gap}"db, ops"\r\n`;

  test.each([
    ['commas', sheet(',')],
    ['semicolons and a BOM', `\ufeff${sheet(';')}`],
    ['tabs in UTF-16', Buffer.from(`\ufeff${sheet('\t')}`, 'utf16le')],
    ['Windows-1252', Buffer.from(sheet(';'), 'latin1')],
    ['a title and empty rows', `Servers,,\r\n,,\r\n${sheet(',')},,\r\n`],
    ["Excel's first line", `sep=|\r\n${sheet('|')}`],
    ...['Service Port', 'Port (TCP)', 'Port Nr.', 'TLS port', 'Порт', 'ポート番号', '端口'].map((port) => [
      port,
      sheet(',', port),
    ]),
  ])('is read with %s', async (_name, text) => expect(await entries(text)).toMatchObject(rows));

  test('gives each result its owner and no password', async () => {
    const { port } = await tlsServer(expired);
    const results = await run(list(`owner,IP,port,root password\nweb,127.0.0.1,${port},hunter2\n`));
    expect(results.map(({ problems, line, columns }) => [problems, line, columns])).toEqual([
      [['expired'], 2, { owner: 'web' }],
    ]);
  });

  test('of one column has its header skipped if it is named as a table, and doubted if not', async () => {
    expect(await entries('hostname\na.test\n', { name: 'a.csv' })).toMatchObject([{ target: 'a.test' }]);
    expect((await entries('hostname\na.test\n'))[0].fault).toMatch(/may be a heading/);
  });

  test.each([
    ['host,url\na.test,https://b.test/', /any of the columns "host", "url"/, { column: 'host' }],
    ['box,owner\na.test,web', /no column has a heading/, { column: 1 }],
    ['host,Admin port\na.test,8443', /ports may be in "Admin port"/, { portColumn: 2 }],
    ['host,Support,Last report,ZIELPORT\na.test,,,8443', /may be in "ZIELPORT"\./, { portColumn: 4 }],
    ['host,switchPort\na.test,12', /ports may be in "switchPort"/, { carry: ['switchPort'] }],
  ])('%j needs a choice', async (text, message, choice) => {
    await expect(entries(text, { name: 'a.csv' })).rejects.toThrow(message);
    expect(await entries(text, choice)).toMatchObject([{ target: 'a.test' }]);
  });

  test.each([
    ['host,support\na.test,web,b.test', /more cells/],
    ['host,owner\na.test,"web\nb.test,db\nc.test,ops"', /seems to hold the next rows/],
    ['host,owner\n,web', /no target/],
    ['host,port\na.test,"8,443"', /one port or two/],
    ['host,port\na.test:443,8443', /its row says 8443/],
    ['host,port\n"a.test\nb.test",443', /not a host/],
    ['a.test,\nhost,owner\n', /above the header/],
    ['a.test,web\nhost,owner\n', /above the header/],
  ])('%j is not read in part', async (text, message) => {
    const [result, ...rest] = await run(list(text, { name: 'a.csv' }));
    expect([result.status, result.error?.code, rest]).toEqual(['unknown', 'ERR_BAD_TARGET', []]);
    expect(result.error?.message).toMatch(message);
  });
});

describe('ports and ranges', () => {
  test('a host has a result for each of its ports, or else for each of the option', async () => {
    const [a, b] = [await tlsServer(good), await tlsServer(expired)];
    const judged = [`critical ${b.address}`, `ok ${a.address}`];
    for (const results of [
      await run(list(`127.0.0.1 ${a.port} ${b.port}`)),
      await run('127.0.0.1', { ports: [a.port, b.port] }),
    ]) {
      expect(results.map(({ status, target }) => `${status} ${target}`).sort()).toEqual(judged);
    }
  });

  // Elsewhere, loopback has only 127.0.0.1.
  test.runIf(process.platform === 'linux')('an empty or a broadcast address is no alarm', async () => {
    const { port, address } = await tlsServer(await issuer.issue({ names: ['other.test'] }));
    const skips: Skip[] = [];
    const results = await run(['127.0.0.0/30', '127.255.255.254/31'], {
      ports: [port],
      onSkip: (skip) => skips.push(skip),
    });
    expect(results).toMatchObject([{ target: address, status: 'ok' }]);
    expect(gapsIn(results[0])).toContain('hostname');
    expect(skips.map(({ reason }) => reason).sort()).toEqual([
      'it is a broadcast address',
      ...Array(4).fill('nothing listens there'),
    ]);
  });

  test('a sweep that finds nothing is an error', async () => {
    await expect(run('127.0.0.1/32', { ports: [await closedPort()] })).rejects.toThrow(/No TLS server/);
  });

  test.each([
    ['127.0.0.0/15', /may have 65,536 addresses/],
    ['127.0.0.5/24', /one host or its whole network/],
    ['127.0.0.1-9', /NETWORK\/BITS/],
    ['127.0.0.1 1-2000', /may have 1024 ports/],
  ])('%s is refused', async (target, message) => expect((await one(target)).error?.message).toMatch(message));
});

// nmap 7.93 wrote the samples, with -sV, for two TLS servers, one of SMTP, one of HTTP and a closed port on loopback.
describe.each(['loopback.gnmap', 'loopback.xml'])("nmap's %s", (name) => {
  test('has its open ports judged, with STARTTLS where it found SMTP', async () => {
    expect((await entries(sample(name))).map(({ target }) => target)).toEqual([
      '127.0.0.1:42299',
      '127.0.0.1:42779',
      'smtp://127.0.0.1:43449',
      '127.0.0.1:43553',
    ]);
    const plain = await tcpServer((socket) =>
      socket.once('data', () => socket.end('HTTP/1.1 400 No\r\n\r\n')),
    );
    const mail = await tcpServer((socket) => socket.resume().end('220 a\r\n250 a\r\n502 No\r\n'));
    const servers = {
      42299: await tlsServer(expired),
      42779: plain,
      43449: mail,
      43553: await tlsServer(good),
    };
    const results = await run(list(sample(name)), {
      connectTo: ({ port }) => ({ port: servers[port].port }),
    });
    expect(results.map(({ status, target }) => `${status} ${target}`).sort()).toEqual([
      'critical 127.0.0.1:42299',
      'ok 127.0.0.1:43553',
    ]);
  });

  test('is an error if the scan was cut short', async () => {
    const cut = String(sample(name)).replace(/# Nmap done.*|<runstats.*/s, '');
    await expect(entries(cut)).rejects.toThrow(/did not finish/);
  });
});

test('a zone gives each name with an address or an alias once, and says what it leaves out', async () => {
  const zone = `$TTL 1h
@ IN SOA ns hostmaster ( 1 2 ; a comment
  3 4 5 )
  IN A 192.0.2.1
  IN TXT "a ; (b"
www 300 IN CNAME @
mail A 192.0.2.2
  AAAA 2001:db8::2
* A 192.0.2.3
$INCLUDE more.zone
$ORIGIN lab.a.test.
one A 192.0.2.4`;
  await expect(entries(zone)).rejects.toThrow(/line 4 is relative/);
  expect(await entries(zone, { origin: 'a.test' })).toMatchObject([
    { target: 'a.test', foundBy: 'zone' },
    { target: 'www.a.test', line: 6 },
    { target: 'mail.a.test' },
    { target: '*.a.test', skipped: 'a wildcard names no host' },
    { target: '$INCLUDE', fault: expect.stringContaining('not followed') },
    { target: 'one.lab.a.test' },
  ]);
});

describe('files', () => {
  const der = new X509Certificate(expired.leaf).raw;

  test('a folder has every certificate below it judged, whatever its file is called', async () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, 'old'));
    const files = {
      'site.pem': good.cert,
      'key.pem': good.key,
      'list.crl': Buffer.from((await issuer.crl()).replace(/-----.*-----/g, ''), 'base64'),
      'broken.crt': 'oops',
      'old/chain.txt': expired.cert,
      'old/server': der,
      'old/keystore.jks': sample('expired.p12'),
    };
    for (const [name, contents] of Object.entries(files)) writeFileSync(join(folder, name), contents);
    const skipped: string[] = [];
    const results = await run(folder, {
      pkcs12Password: 'secret',
      onSkip: ({ target }) => skipped.push(basename(target)),
    });
    expect(results.map(({ status, target }) => `${basename(target)} ${status}`).sort()).toEqual([
      'broken.crt unknown',
      'chain.txt critical',
      'keystore.jks critical',
      'server critical',
      'site.pem ok',
    ]);
    expect(skipped).toEqual(['key.pem', 'list.crl']);
  });

  test('PKCS#12 is opened by any of the passwords, and no password is shown', async () => {
    const path = saved(sample('expired.p12'));
    expect((await one(path, { pkcs12Password: ['wrong', 'secret'] })).problems).toContain('expired');
    const refused = await one(path, { pkcs12Password: 'hunter2' });
    expect(refused).toMatchObject({
      status: 'unknown',
      error: { message: expect.stringMatching(/password/) },
    });
    expect(JSON.stringify(refused)).not.toContain('hunter2');
  });

  test('DER that was joined to PEM is not passed over', async () => {
    const { error } = await one(saved(Buffer.concat([Buffer.from(good.cert), der])));
    expect(error?.message).toMatch(/mixes PEM and DER/);
  });

  test('many at once make Node warn of nothing', async () => {
    const warnings: Error[] = [];
    const hear = (warning: Error) => warnings.push(warning);
    process.on('warning', hear);
    onTestFinished(() => void process.off('warning', hear));
    expect(await run(Array(40).fill(saved(good.cert)))).toHaveLength(40);
    expect(warnings).toEqual([]);
  });
});

test('a port of https is checked even where nmap took it for plain http', async () => {
  const ports = [80, 443, 8443].map((port) => `${port}/open/tcp//http//nginx/`).join(', ');
  const found = await entries(`Host: 127.0.0.1 ()\tPorts: ${ports}\n`);
  expect(found.map(({ skipped, foundBy }) => skipped ?? foundBy)).toEqual([
    'the service has no TLS',
    'scan',
    'scan',
  ]);
});
