import { constants } from 'node:crypto';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import type { Dial } from '@hawser/core';
import { Authority, closeLater, leakCheck, listen, selfSigned, tlsServer, until } from '@hawser/test-utils';
import { inspect, parseCertificates, type TlsInfo, tlsDialer, tlsInfo } from '@hawser/tls';
import { describe, expect, it, vi } from 'vitest';
import { ca, derOf, dialer, echo, GOOD, issue, issuing, pretendVersion, serve, summary } from './scene.js';

const lower = await issuing.intermediate('Lower');
const identity = await lower.issue({ names: ['api.test'] });
const { key, leaf } = identity;
const stray = (await Authority.root('Stray')).pem;
const textOf = (info: TlsInfo | undefined) => info?.sent.map(({ pem }) => pem).join('');

// From Node 26.10 on the call leaks nothing, and is the one that is used.
const [major, minor] = process.versions.node.split('.').map(Number);
const LEAKS = major < 26 || (major === 26 && minor < 10);

function spyOnLeak() {
  const leaking = vi.spyOn(tls.TLSSocket.prototype, 'getPeerX509Certificate');
  closeLater(() => leaking.mockRestore());
  return leaking;
}

describe('what a server sent', () => {
  it.each([
    'TLS_AES_128_GCM_SHA256',
    'TLS_AES_256_GCM_SHA384',
    'TLS_CHACHA20_POLY1305_SHA256',
    'ECDHE-ECDSA-AES128-GCM-SHA256',
  ])('is exact each time under %s, without the call that leaks', async (ciphers) => {
    const server = tls.createServer((socket) => socket.on('error', () => {}).pipe(socket));
    const target = { host: 'api.test', port: (await listen(server)).port };
    const maxVersion = ciphers.startsWith('TLS_') ? 'TLSv1.3' : 'TLSv1.2';
    const dial = tlsDialer({ dialer, ca, resume: false });
    const leaking = spyOnLeak();
    const noLeaks = leakCheck();
    const [ordered, reversed] = [lower.pem + issuing.pem, issuing.pem + lower.pem];
    // The last takes several records.
    for (const rest of [ordered, reversed, ordered, reversed, ordered + stray, ordered + stray.repeat(50)]) {
      server.setSecureContext({ key, cert: leaf + rest, ciphers, maxVersion });
      const info = tlsInfo(await echo(await dial(target)));
      expect(textOf(info)).toBe(leaf + rest);
      expect(summary(info).warnings?.includes('misordered-chain')).toBe(rest === reversed);
    }
    expect(textOf(await inspect(target, { dialer, ca }))).toBe(leaf + ordered + stray.repeat(50));
    if (LEAKS) expect(leaking).not.toHaveBeenCalled();
    await noLeaks();
  });

  it('is read over a stream that is no socket', async () => {
    const { target } = await serve(identity);
    const leaking = spyOnLeak();
    const wrapped = (async (to) => {
      const socket = await dialer(to);
      const stream = new Duplex({ read() {}, write: (chunk, _, done) => socket.write(chunk, done) });
      socket.on('data', (chunk) => stream.push(chunk));
      return stream.on('close', () => socket.destroy());
    }) as Dial;
    expect(textOf(tlsInfo(await echo(await tlsDialer({ dialer: wrapped, ca })(target))))).toBe(identity.cert);
    if (LEAKS) expect(leaking).not.toHaveBeenCalled();
  });

  it('is asked of a later Node, whose socket still shows its chain', async () => {
    const cert = leaf + issuing.pem + lower.pem;
    const { target } = await serve({ key, cert });
    pretendVersion('node', '99.0.0');
    const leaking = spyOnLeak();
    const socket = await tlsDialer({ dialer, ca })(target);
    expect(socket.getPeerCertificate(true).issuerCertificate.subject.CN).toBe('Lower');
    expect(textOf(tlsInfo(await echo(socket)))).toBe(cert);
    expect(leaking).toHaveBeenCalledOnce();
  });

  it('leaves the socket its own view of the chain', async () => {
    const socket = await tlsDialer({ dialer, ca })((await serve(identity)).target);
    expect(socket.getPeerCertificate(true).issuerCertificate.subject.CN).toBe('Lower');
    await echo(socket);
  });

  it('may include a certificate with an impossible date', async () => {
    const own = await issue();
    const broken = derOf(stray)
      .toString('latin1')
      .replace(/\d{4}(\d{6}Z)/, '0230$1');
    const cert = own.cert + parseCertificates(Buffer.from(broken, 'latin1'))[0]?.pem;
    const { target } = await serve({ key: own.key, cert });
    expect(summary(await inspect(target, { dialer, ca }))).toEqual({
      ...GOOD,
      warnings: ['extra-certificate'],
    });
  });
});

it('lets a TLS 1.2 server renegotiate, but not with another certificate', async () => {
  let context = tls.createSecureContext(identity);
  let serverSide: tls.TLSSocket | undefined;
  const secureOptions = constants.SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION;
  const { port } = await tlsServer({ ...identity, maxVersion: 'TLSv1.2', secureOptions }, (socket) => {
    serverSide = socket.resume();
  });
  const socket = await tlsDialer({ dialer, ca })({ host: 'api.test', port });
  await until(() => serverSide !== undefined);
  const renegotiate = () => {
    serverSide?.setKeyCert(context);
    serverSide?.renegotiate({}, () => {});
    return Promise.all([once(socket.resume(), 'secureConnect'), once(serverSide as tls.TLSSocket, 'secure')]);
  };
  await renegotiate();
  expect(socket.destroyed).toBe(false);
  context = tls.createSecureContext(await selfSigned({ names: ['api.test'] }));
  renegotiate().catch(() => {});
  expect(await once(socket, 'error')).toMatchObject([{ code: 'ERR_TLS_CERT_CHANGED' }]);
});
