import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { inspect as show } from 'node:util';
import { Authority, failure, leakCheck, tcpServer, until } from '@hawser/test-utils';
import { inspect, parseCertificates, type TlsOptions, tlsDialer } from '@hawser/tls';
import { describe, expect, it } from 'vitest';
import { hasOpenssl, openssl } from './files.js';
import { ca, dialer, echo, GOOD, issue, issuing, pretendVersion, refusal, serve, summary } from './scene.js';

const { key, cert, leaf } = await issuing.issue({ commonName: 'alice', usage: 'client' });
const identity = await issue();
const strict = { ...identity, ca, requestCert: true, rejectUnauthorized: true };
const passphrase = 'open sesame';
const secret = createPrivateKey(key);
const encrypted = { cipher: 'aes-256-cbc', passphrase };

async function clientSeen(options: TlsOptions): Promise<unknown> {
  const { target, seen } = await serve(strict);
  await echo(await tlsDialer({ dialer, ca, ...options })(target));
  return seen.clients[0];
}

async function codeOf(options: TlsOptions): Promise<unknown> {
  const { error } = await failure(() => clientSeen(options));
  expect(show(error, { depth: 9 })).not.toMatch(
    new RegExp(`sesame|${key.slice(80, 90).replace(/\W/g, '.')}`),
  );
  return Reflect.get(error, 'code');
}

describe('a client certificate', () => {
  it.each<[string, TlsOptions]>([
    ['PEM', { cert, key }],
    ['one file', { cert: key + cert }],
    [
      'one UTF-16 file, issuer first',
      { cert: Buffer.from(`\ufeff${issuing.pem}${leaf}${key}`.replaceAll('\n', '\r\n'), 'utf16le') },
    ],
    [
      'DER',
      {
        cert: parseCertificates(cert).map(({ der }) => der),
        key: secret.export({ type: 'sec1', format: 'der' }),
      },
    ],
    [
      'an encrypted key',
      { cert, key: secret.export({ type: 'pkcs8', format: 'pem', ...encrypted }), passphrase },
    ],
    [
      'an encrypted DER key',
      { cert, key: secret.export({ type: 'pkcs8', format: 'der', ...encrypted }), passphrase },
    ],
    [
      'a traditional encrypted key',
      { cert, key: secret.export({ type: 'sec1', format: 'pem', ...encrypted }), passphrase },
    ],
  ])('is sent from %s', async (_, options) => {
    expect(await clientSeen(options)).toBe('alice');
  });

  it('has a code for each way of being unusable, and shows no secret', async () => {
    for (const type of ['pkcs8', 'sec1'] as const) {
      const locked = secret.export({ type, format: 'pem', ...encrypted });
      expect(await codeOf({ cert, key: locked })).toBe('ERR_TLS_BAD_PASSPHRASE');
      expect(await codeOf({ cert, key: locked, passphrase: 'shut sesame' })).toBe('ERR_TLS_BAD_PASSPHRASE');
    }
    expect(await codeOf({ cert, key: identity.key })).toBe('ERR_TLS_BAD_CLIENT_KEY');
    expect(await codeOf({ cert, key: cert })).toBe('ERR_TLS_BAD_CLIENT_KEY');
    expect(await codeOf({ cert })).toBe('ERR_TLS_BAD_CLIENT_KEY');
    expect(await codeOf({ key })).toBe('ERR_TLS_BAD_CLIENT_CERT');
    expect(await codeOf({ cert: key, key })).toBe('ERR_TLS_BAD_CLIENT_CERT');
    expect(await codeOf({ pfx: Buffer.from(key), passphrase })).toBe('ERR_TLS_BAD_CLIENT_CERT');
  });

  describe.each(['TLSv1.2', 'TLSv1.3'] as const)('over %s', (maxVersion) => {
    it.each<[string, TlsOptions]>([
      ['an unknown issuer', { ca: leaf }],
      ['another name', { servername: 'b.test' }],
      ['another key', { pins: leaf }],
    ])('does not leave for a server with %s', async (_, options) => {
      const { target } = await serve({ ...strict, maxVersion });
      const sent: Buffer[] = [];
      const tap = await tcpServer(async (socket) => {
        const onward = await dialer(target);
        socket.on('data', (chunk) => sent.push(chunk)).on('close', () => onward.destroy());
        socket.pipe(onward).pipe(socket);
      });
      const noLeaks = leakCheck();
      await refusal(tlsDialer({ dialer, ca, cert, key, ...options })({ ...target, port: tap.port }));
      await noLeaks();
      const bytes = Buffer.concat(sent);
      // The ClientHello is the only record.
      expect(bytes.length).toBe(5 + bytes.readUInt16BE(3));
    });

    it('is withheld on a runtime that cannot check the server first', async () => {
      const { target, seen } = await serve({ ...strict, maxVersion });
      pretendVersion('bun', '1.0.0');
      const noLeaks = leakCheck();
      await expect(tlsDialer({ dialer, ca, cert, key })(target)).rejects.toMatchObject({
        code: 'ERR_TLS_UNSUPPORTED_RUNTIME',
      });
      await noLeaks();
      expect(seen.clients).toEqual([]);
    });

    it('is not needed to inspect a server that demands one, and is sent if given', async () => {
      const { target, seen } = await serve({ ...strict, maxVersion });
      const noLeaks = leakCheck();
      expect(summary(await inspect(target, { dialer, ca }))).toEqual(GOOD);
      await inspect(target, { dialer, ca, cert, key });
      await until(() => seen.clients.length > 0);
      expect(seen.clients).toEqual(['alice']);
      await noLeaks();
    });

    it('survives resumption', async () => {
      const { target, seen } = await serve({ ...strict, maxVersion });
      const dial = tlsDialer({ dialer, ca, cert, key });
      await echo(await dial(target));
      const again = await dial(target);
      expect(again.isSessionReused()).toBe(true);
      await echo(again);
      expect(seen.clients).toEqual(['alice', 'alice']);
    });
  });

  it('is missed in the handshake of TLS 1.2, and after that of TLS 1.3', async () => {
    const { target, server } = await serve(strict);
    await expect(tlsDialer({ dialer, ca, maxVersion: 'TLSv1.2' })(target)).rejects.toMatchObject({
      phase: 'tls',
      message: expect.stringContaining('client certificate'),
    });
    const code = 'ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED';
    const socket = await tlsDialer({ dialer, ca })(target);
    expect(await once(socket, 'error')).toMatchObject([{ code }]);
    socket.destroy();
    const verify = () => until(() => server.sockets.size === 0);
    await expect(tlsDialer({ dialer, ca, verify })(target)).rejects.toMatchObject({ code, phase: 'tls' });
  });
});

describe.skipIf(!hasOpenssl)('PKCS#12 (needs openssl)', () => {
  const pack = (both: string, flags = ''): Buffer =>
    openssl(`pkcs12 -export -in both -passout file:word${flags}`, { both, word: passphrase });

  it('opens, or tells a wrong passphrase from an old cipher', async () => {
    expect(await clientSeen({ pfx: pack(key + cert), passphrase })).toBe('alice');
    expect(await codeOf({ pfx: pack(key + cert) })).toBe('ERR_TLS_BAD_PASSPHRASE');
    const old = pack(key + cert, ' -legacy');
    expect(await codeOf({ pfx: old, passphrase: 'shut sesame' })).toBe('ERR_TLS_BAD_PASSPHRASE');
    await expect(clientSeen({ pfx: old, passphrase })).rejects.toMatchObject({
      code: 'ERR_TLS_LEGACY_PFX',
      message: expect.stringContaining('openssl pkcs12 -legacy'),
    });
  });

  it('does not make its own CA a trusted one', async () => {
    const other = await Authority.root('Other');
    const client = await other.issue({ usage: 'client' });
    const { target } = await serve(await other.issue({ names: ['api.test'] }));
    const pfx = pack(client.key + client.cert + other.pem);
    expect((await refusal(tlsDialer({ dialer, ca, pfx, passphrase })(target))).tls.valid).toBe(false);
  });
});
