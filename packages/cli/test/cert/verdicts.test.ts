import { X509Certificate } from 'node:crypto';
import tls from 'node:tls';
import {
  Authority,
  closedPort,
  der,
  dnsServer,
  httpProxy,
  httpServer,
  listen,
  selfSigned,
  socksProxy,
  tcpServer,
  tlsServer,
} from '@hawser/test-utils';
import { parseCertificates } from '@hawser/tls';
import { describe, expect, test } from 'vitest';
import { issuer, recordsIn, root, site, workplace } from './scene.js';

const names = ['127.0.0.1'];
const derOf = (pem: string): Buffer => new X509Certificate(pem).raw;

/** A leaf that says where its issuer can be fetched. */
async function leafWithAia() {
  const repository = await httpServer((_request, response) => response.end(derOf(issuer.pem)));
  return { repository, ...(await issuer.issue({ names, issuerUrls: [`${repository.url}/ca.der`] })) };
}

describe('the status of a host', () => {
  test('each fault has its code, and the days are those of the whole chain', async () => {
    const good = await issuer.issue({ names });
    const stranger = await Authority.root('Stranger');
    const foreign = await stranger.issue({ names });
    const lower = await issuer.intermediate('Lower');
    const deep = await lower.issue({ names });
    const cases = [
      [await site(), 'ok', 90, [], []],
      [await site({ to: 20.5 }), 'ok', 20, [], []],
      [await site({ to: 19.5 }), 'warning', 19, [], []],
      [await site({ to: 7.5 }), 'warning', 7, [], []],
      [await site({ to: 6.5 }), 'critical', 6, [], []],
      [await site({}, await root.intermediate('Short', { to: 10.5 })), 'warning', 10, [], []],
      [await site({ from: -9, to: -2.5 }), 'critical', -3, ['expired'], []],
      [await site({ from: 2 }), 'critical', 90, ['not-yet-valid'], []],
      [await site({ names: ['other.test'] }), 'critical', 90, ['hostname-mismatch'], []],
      [await tlsServer(await selfSigned({ names })), 'critical', 90, ['self-signed'], []],
      [
        await tlsServer({ ...foreign, cert: foreign.leaf + stranger.pem }),
        'critical',
        90,
        ['untrusted-root'],
        [],
      ],
      [await tlsServer({ ...good, cert: good.leaf }), 'critical', 90, ['incomplete-chain'], []],
      [
        await tlsServer({ ...deep, cert: deep.leaf + issuer.pem + lower.pem }),
        'ok',
        90,
        [],
        ['misordered-chain'],
      ],
      [await tlsServer({ ...good, cert: good.cert + stranger.pem }), 'ok', 90, [], ['extra-certificate']],
    ] as const;
    const { of, code, records } = await workplace().json(cases.map(([server]) => server.address));
    for (const [{ address }, status, daysLeft, problems, warnings] of cases) {
      expect(of[address]).toMatchObject({
        address: '127.0.0.1',
        status,
        daysLeft,
        problems,
        warnings,
        error: null,
      });
      const dates = of[address].chain.map((each: { notAfter: string }) => each.notAfter);
      expect(of[address].notAfter).toBe(dates.sort()[0]);
    }
    expect([code, records.length]).toEqual([2, cases.length]);
  });

  test('the exit code is the worst status, and critical is worse than unknown', async () => {
    const { certEach } = workplace();
    const { address } = await site();
    const runs = [
      [address],
      [address, '--warn', '91'],
      [address, '--critical', '91'],
      [address, 'a b', '--warn', '91'],
      [`127.0.0.1:${await closedPort()}`, 'a b'],
    ];
    expect((await certEach(runs)).map(({ code }) => code)).toEqual([0, 1, 2, 3, 2]);
  });

  test('bad usage is unknown', async () => {
    const cases: [string[], RegExp][] = [
      [['--warn', 'soon'], /whole number/],
      [['--json', '--csv'], /cannot be used with/],
      [['--starttls', 'gopher'], /smtp, imap/],
      [['--file', 'missing.txt'], /Could not read "missing.txt"/],
      [['--crlfile', 'ca.pem'], /--crlfile/],
      [['--servername', 'a b'], /--servername/],
      [['--file', 'ca.pem', '-o', './ca.pem'], /would be overwritten/],
      [['--html', 'absent/out.html'], /Could not write/],
      [[], /There is no target/],
    ];
    expect(await workplace().certEach(cases.map(([args]) => args))).toMatchObject(
      cases.map(([, stderr]) => ({ code: 3, stdout: '', stderr: expect.stringMatching(stderr) })),
    );
  });

  test('-k leaves the dates to decide', async () => {
    const [fresh, stale] = [await site({ names: ['other.test'] }), await site({ from: 2 })];
    const { of } = await workplace().json(['-k', fresh.address, stale.address]);
    expect(of[fresh.address]).toMatchObject({
      status: 'ok',
      problems: expect.arrayContaining(['hostname-mismatch']),
    });
    expect(of[stale.address].status).toBe('critical');
  });
});

describe('the network flags', () => {
  test('--all-addresses finds the one stale server behind a name', async () => {
    const fresh = await site({ names: ['www.test'] });
    const expired = await issuer.issue({ names: ['www.test'], from: -9, to: -1 });
    await tlsServer(expired, undefined, { host: '::1', port: fresh.port });
    const dns = await dnsServer({ 'www.test': ['127.0.0.1', '::1'] });
    const args = ['--all-addresses', '--dns-servers', dns.address, `www.test:${fresh.port}`, 'gone.test'];
    const { records } = await workplace().json(args);
    expect(
      records.map((each) => `${each.address} ${each.status} ${each.error?.code ?? each.problems}`).sort(),
    ).toEqual(['127.0.0.1 ok ', '::1 critical expired', 'null critical ENOTFOUND']);
  });

  test('--servername is asked for and checked, and --resolve and --connect-to choose the server', async () => {
    const asked: unknown[] = [];
    const context = tls.createSecureContext(await issuer.issue({ names: ['mail.test'] }));
    const server = await tlsServer({
      SNICallback(name, done) {
        asked.push(name);
        done(null, context);
      },
    });
    const { records } = await workplace().json([
      ...['--servername', 'mail.test', '--resolve', `a.test:${server.port}:127.0.0.1`, '--all-addresses'],
      ...['--connect-to', `b.test:443:a.test:${server.port}`, `a.test:${server.port}`, 'b.test'],
    ]);
    expect(records).toMatchObject(Array(2).fill({ status: 'ok', address: '127.0.0.1' }));
    expect(asked).toEqual(['mail.test', 'mail.test']);
  });

  test('--aia goes through the chain of proxies too, and a completed chain is a warning', async () => {
    const { repository, key, leaf } = await leafWithAia();
    const server = await tlsServer({ key, cert: leaf });
    const [first, second] = [await socksProxy(), await httpProxy()];
    const { records, code } = await workplace().json([
      '--aia',
      '-x',
      first.url,
      '-x',
      second.url,
      server.address,
    ]);
    expect(records).toMatchObject([{ status: 'warning', warnings: ['transvalid'], address: '127.0.0.1' }]);
    expect(second.requests.map(({ target }) => target)).toEqual([
      server.address,
      repository.address,
      server.address,
    ]);
    expect([code, first.requests.length]).toEqual([1, 3]);
  });

  test('--crlfile and --pinnedpubkey judge hosts and files alike', async () => {
    const { certEach, save } = workplace();
    const [kept, lost] = [await issuer.issue({ names }), await issuer.issue({ names })];
    const good = [(await tlsServer(kept)).address, save('kept.pem', kept.cert)];
    const bad = [(await tlsServer(lost)).address, save('lost.pem', lost.cert)];
    save('crl.pem', (await root.crl()) + (await issuer.crl({ revoke: [lost.leaf] })));
    save('key.pub', new X509Certificate(kept.leaf).publicKey.export({ type: 'spki', format: 'pem' }));
    const pins = [parseCertificates(kept.leaf)[0].pin, 'key.pub', 'kept.pem'];
    const usual = ['--json', '--concurrency', '1', '--crlfile', 'crl.pem', ...good, ...bad];
    for (const { stdout } of await certEach(pins.map((pin) => [...usual, '--pinnedpubkey', pin]))) {
      expect(recordsIn(stdout)).toMatchObject([
        ...good.map((target) => ({ target, status: 'ok' })),
        ...bad.map((target) => ({ target, problems: ['revoked', 'pin-mismatch'] })),
      ]);
    }
  });

  test('--cert-status wants a staple, and the client certificate is presented', async () => {
    const { json, save } = workplace();
    const identity = await issuer.issue({ names });
    const client = await issuer.issue({ commonName: 'monitor', usage: 'client' });
    const clients: unknown[] = [];
    const options = { ...identity, ca: root.pem, requestCert: true, maxVersion: 'TLSv1.2' } as const;
    const stapling = await listen(
      tls
        .createServer(options, (socket) =>
          clients.push(socket.on('error', () => {}).getPeerCertificate().subject.CN),
        )
        .on('OCSPRequest', (_leaf, _issuer, done) => done(null, issuer.staple(identity.leaf))),
    );
    const plain = await site();
    const flags = ['--cert-status', '--cert', save('me.pem', client.cert + client.key)];
    const { of } = await json([...flags, stapling.address, plain.address, 'me.pem']);
    expect([of[stapling.address].status, clients]).toEqual(['ok', ['monitor']]);
    expect(of[plain.address]).toMatchObject({ status: 'critical', problems: ['revocation-unknown'] });
    expect(of['me.pem']).toMatchObject({
      status: 'unknown',
      error: { message: expect.stringContaining('needs a server') },
    });
  });

  test('-m starts when a target does, so dead hosts before it cost it nothing', async () => {
    const [silent, alive] = [await tcpServer(), await site()];
    const { records } = await workplace().json([
      '-m',
      '4',
      '--concurrency',
      '1',
      silent.address,
      alive.address,
    ]);
    expect(records).toMatchObject([
      { status: 'critical', daysLeft: null, chain: [], error: { code: 'ETIMEDOUT', phase: 'tls' } },
      { status: 'ok' },
    ]);
  });
});

describe('a local file', () => {
  /** RFC 5652 §5.1, with certificates only. */
  function pkcs7(...pems: string[]): Buffer {
    const oid = (last: string) => Buffer.from(`06092a864886f70d0107${last}`, 'hex');
    const fields = [
      der(2, Buffer.of(1)),
      der(0x31),
      der(0x30, oid('01')),
      der(0xa0, ...pems.map(derOf)),
      der(0x31),
    ];
    return der(0x30, oid('02'), der(0xa0, der(0x30, ...fields)));
  }

  test('is read in any format and order, and --servername checks its host', async () => {
    const { json, save } = workplace();
    const { cert, leaf, key } = await issuer.issue({ names: ['www.test'], to: 15.5 });
    const { of } = await json([
      ...['--servername', 'www.test', 'missing.pem', save('key.pem', key), save('chain.pem', key + cert)],
      save('windows.crt', Buffer.from(`\ufeff${cert.replaceAll('\n', '\r\n')}`, 'utf16le')),
      save('set.p7b', pkcs7(root.pem, issuer.pem, leaf)),
      save('./reversed', issuer.pem + leaf),
      save('other.der', derOf((await root.issue({ names: ['other.test'] })).leaf)),
    ]);
    for (const name of ['chain.pem', 'windows.crt', 'set.p7b']) {
      expect(of[name]).toMatchObject({
        status: 'warning',
        daysLeft: 15,
        problems: [],
        warnings: [],
        address: null,
      });
    }
    expect(of['./reversed']).toMatchObject({ daysLeft: 15, problems: [], warnings: ['misordered-chain'] });
    expect(of['other.der'].problems).toEqual(['hostname-mismatch']);
    expect([of['key.pem'].status, of['missing.pem'].status]).toEqual(['unknown', 'unknown']);
    expect(of['key.pem'].error.message).toMatch(/"key.pem": it has only PRIVATE KEY/);
  });

  test('that is spelt like a host is not read, and the error says how to name it', async () => {
    const { json, save } = workplace();
    const { address } = await dnsServer({});
    const { of } = await json(['-sS', '--dns-servers', address, save('hosts.txt', ''), 'gone.test']);
    expect(of['hosts.txt'].error.message).toMatch(/write \.\/hosts\.txt .* or --file hosts\.txt/);
    expect(of['gone.test'].error.message).not.toContain('--file');
  });

  test('is completed by --aia, which trusts nothing that it fetches', async () => {
    const { json, save } = workplace();
    const stranger = await Authority.root('Stranger');
    const rogue = await httpServer((_request, response) => response.end(derOf(stranger.pem)));
    const { of } = await json([
      '--aia',
      save('leaf.pem', (await leafWithAia()).leaf),
      save('rogue.pem', (await stranger.issue({ names, issuerUrls: [rogue.url] })).leaf),
      save('lone.pem', (await issuer.issue({ names })).leaf),
    ]);
    expect(of['leaf.pem']).toMatchObject({ status: 'warning', warnings: ['transvalid'] });
    expect(of['rogue.pem']).toMatchObject({ status: 'critical', problems: ['untrusted-root'] });
    expect(of['lone.pem'].findings[0].message).toMatch(/aia could not fetch it: .* no http: URL/);
  });
});
