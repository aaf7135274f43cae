import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { inspect as show } from 'node:util';
import { createDialer } from '@hawser/connect';
import { type Dial, milestones, TimeoutError } from '@hawser/core';
import {
  Authority,
  closeLater,
  failure,
  leakCheck,
  selfSigned,
  tcpServer,
  tlsServer,
  until,
} from '@hawser/test-utils';
import {
  CertificateError,
  inspect,
  parseCertificates,
  startTls,
  type TlsInfo,
  tlsDialer,
  tlsInfo,
} from '@hawser/tls';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { folder } from './files.js';
import { ca, dialer, echo, GOOD, issue, issuing, refusal, root, serve, stopClock, summary } from './scene.js';

afterEach(() => vi.unstubAllEnvs());

describe('a good connection', () => {
  it('hands over a quiet socket whose chain reaches the anchor, and outlasts it', async () => {
    const { target } = await serve({ ...(await issue()), ALPNProtocols: ['h2', 'http/1.1'] });
    const noLeaks = leakCheck();
    const socket = await tlsDialer({ dialer, ca, alpn: ['http/1.1'] })(target, { timeout: 5000 });
    expect(socket.readableFlowing).toBe(null);
    expect(socket.listenerCount('error')).toBeGreaterThan(0);
    expect(socket.authorized).toBe(true);
    expect(socket.getPeerCertificate().subject.CN).toBe('api.test');
    expect(socket.getPeerX509Certificate()?.subject).toBe('CN=api.test');
    expect(milestones(socket).tls).toBeGreaterThan(milestones(socket).connect as number);
    await echo(socket);
    await noLeaks();
    const info = tlsInfo(socket) as TlsInfo;
    expect(summary(info)).toEqual(GOOD);
    expect(info).toMatchObject({
      protocol: 'TLSv1.3',
      cipher: expect.stringMatching(/^TLS_/),
      alpn: 'http/1.1',
      resumed: false,
    });
    expect(info.sent.map(({ subject }) => subject)).toEqual(['CN=api.test', 'CN=Issuing']);
    expect(info.chain[0]?.daysLeft).toBe(90);
  });

  it('tells another copy of the package about its sockets, and nothing about others', async () => {
    const { target } = await serve(await issue());
    const socket = await echo(await tlsDialer({ dialer, ca })(target));
    const error = await refusal(tlsDialer({ dialer, ca: (await Authority.root()).pem })(target));
    vi.resetModules();
    const copy = await import('@hawser/tls');
    expect(copy.tlsInfo).not.toBe(tlsInfo);
    expect(copy.tlsInfo(socket)).toBe(tlsInfo(socket));
    expect(error).toBeInstanceOf(copy.CertificateError);
    expect(summary(await copy.verifyChain(tlsInfo(socket)?.sent ?? [], { ca }))).toEqual(GOOD);
    expect(tlsInfo((await dialer(target)).destroy())).toBeUndefined();
  });

  it('asks for the right name: none for an address, and never with a trailing dot', async () => {
    const { target, seen } = await serve({
      ...(await issue({ names: ['api.test', 'b.test', 'xn--bcher-kva.test', '127.0.0.1'] })),
      ALPNProtocols: ['a', 'b'],
    });
    const dial = tlsDialer({ dialer, ca, alpn: ['a'] });
    for (const host of ['API.test.', '127.0.0.1', 'bücher.test']) await echo(await dial({ ...target, host }));
    await echo(await dial({ ...target, servername: '' }));
    await echo(await dial({ ...target, host: 'other.test', servername: '127.0.0.1' }));
    const named = tlsDialer({ dialer, ca, servername: 'api.test', alpn: ['a'] });
    await echo(await named({ ...target, host: 'other.test' }));
    const socket = await echo(await named({ ...target, servername: 'b.test', alpn: ['b'] }));
    expect(seen.names).toEqual(['api.test', false, 'xn--bcher-kva.test', false, false, 'api.test', 'b.test']);
    expect(tlsInfo(socket)?.alpn).toBe('b');
  });

  it('keeps what a server says first', async () => {
    const server = await tlsServer(await issue(), (socket) => socket.end('220 hello'));
    const verify = () => until(() => server.sockets.size === 0, 200).catch(() => {});
    const socket = await tlsDialer({ dialer, ca, verify })({ host: 'api.test', port: server.port });
    expect((await socket.toArray()).join('')).toBe('220 hello');
  });

  it('runs inside TLS, and closes everything beneath it', async () => {
    const inner = await serve(await issue());
    const relay = await tlsServer(await issue({ names: ['relay.test'] }), async (socket) => {
      const onward = await dialer(inner.target);
      socket
        .pipe(onward)
        .pipe(socket)
        .on('close', () => onward.destroy());
    });
    const noLeaks = leakCheck();
    const outer = tlsDialer({ dialer, ca });
    const beneath: Socket[] = [];
    const tunnel: Dial = async (_, options) => {
      beneath.push(await outer({ host: 'relay.test', port: relay.port }, options));
      return beneath.at(-1) as Socket;
    };
    const socket = await echo(await tlsDialer({ dialer: tunnel, ca })(inner.target));
    expect(summary(tlsInfo(socket))).toEqual(GOOD);
    expect(tlsInfo(beneath[0])?.chain[0]?.names).toEqual(['relay.test']);
    expect(summary(await inspect(inner.target, { dialer: tunnel, ca }))).toEqual(GOOD);
    await refusal(tlsDialer({ dialer: tunnel, ca })({ ...inner.target, host: 'wrong.test' }));
    await noLeaks();
  });

  it('writes SSLKEYLOGFILE for its owner alone, and tells observers', async () => {
    const { target } = await serve(await issue());
    const path = join(folder(), 'keys');
    vi.stubEnv('SSLKEYLOGFILE', path);
    const observer = vi.fn();
    subscribe('hawser:tls', observer);
    closeLater(() => unsubscribe('hawser:tls', observer));
    const socket = await echo(await tlsDialer({ dialer, ca })(target));
    expect(readFileSync(path, 'utf8')).toMatch(/^CLIENT_TRAFFIC_SECRET_0 \w{64} \w+$/m);
    if (process.platform !== 'win32') expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(observer.mock.calls[0]?.[0]).toEqual({
      peer: `api.test:${target.port}`,
      servername: 'api.test',
      tls: tlsInfo(socket),
    });
  });
});

describe.each(['TLSv1.2', 'TLSv1.3'] as const)('the verdict over %s', (maxVersion) => {
  const alone = async () => {
    const { key, leaf } = await issue();
    return { key, cert: leaf };
  };
  const stranger = async () =>
    (await (await Authority.root('Other')).intermediate()).issue({ names: ['api.test'] });
  const constrained = async () =>
    (await root.intermediate('Narrow', { permit: ['b.test'] })).issue({ names: ['api.test'] });

  it.each([
    ['expired', 'CERT_HAS_EXPIRED', /expired on .* renewed/, () => issue({ from: -9, to: -2 })],
    ['not-yet-valid', 'CERT_NOT_YET_VALID', /clock/, () => issue({ from: 2 })],
    [
      'hostname-mismatch',
      'ERR_TLS_CERT_ALTNAME_INVALID',
      /is for b.test, not for api.test/,
      () => issue({ names: ['b.test'] }),
    ],
    ['self-signed', 'DEPTH_ZERO_SELF_SIGNED_CERT', /extraCa/, () => selfSigned({ names: ['api.test'] })],
    ['incomplete-chain', 'UNABLE_TO_VERIFY_LEAF_SIGNATURE', /"Issuing".*aia: true/, alone],
    ['untrusted-root', 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY', /"Other".*extraCa/, stranger],
    ['wrong-purpose', 'INVALID_PURPOSE', /server authentication/, () => issue({ usage: 'client' })],
    ['constraint-violation', 'CERT_REJECTED', /name constraints of "Narrow"/, constrained],
    ['unsupported', 'CERT_REJECTED', /1\.2\.3\.4/, () => issue({ critical: '1.2.3.4' })],
    ['weak-key', 'ERR_TLS_WEAK_KEY', /1536-bit RSA/, () => issue({ rsaBits: 1536 })],
  ])('is %s, with the chain on the error', async (problem, code, message, make) => {
    const { target, seen } = await serve({ ...(await make()), maxVersion, ciphers: 'DEFAULT:@SECLEVEL=0' });
    // Messages tell the time, and are compared below.
    stopClock();
    const noLeaks = leakCheck();
    const error = await refusal(tlsDialer({ dialer, ca })(target));
    expect(error).toMatchObject({ code, phase: 'tls', message: expect.stringMatching(message) });
    expect(summary(error.tls)).toMatchObject({ valid: false, problems: [problem] });
    expect(error.tls.chain[0]).toEqual(error.tls.sent[0]);
    expect(seen.received).toBe('');
    expect(await inspect(target, { dialer, ca })).toEqual(error.tls);
    const socket = await echo(await tlsDialer({ dialer, ca, verify: false })(target));
    expect(tlsInfo(socket)).toEqual(error.tls);
    expect(socket.authorized).toBe(false);
    await noLeaks();
  });

  it('tolerates misordered and extra certificates, and a name only in the common name', async () => {
    const lower = await issuing.intermediate('Lower');
    const { key, leaf } = await lower.issue({ commonName: 'api.test' });
    const cert = leaf + issuing.pem + (await Authority.root('Stray')).pem + lower.pem;
    const { target } = await serve({ key, cert, maxVersion });
    const dialled = tlsInfo(await echo(await tlsDialer({ dialer, ca })(target)));
    for (const info of [dialled, await inspect(target, { dialer, ca })]) {
      expect(info?.sent).toEqual(parseCertificates(cert));
      expect(summary(info)).toEqual({
        ...GOOD,
        chain: ['api.test', 'Lower', 'Issuing', 'Root'],
        warnings: ['extra-certificate', 'misordered-chain', 'cn-only'],
      });
    }
  });

  it('keeps the chain on a resumed session, and resumes none across names', async () => {
    const { target } = await serve({ ...(await issue({ names: ['api.test', 'b.test'] })), maxVersion });
    const dial = tlsDialer({ dialer, ca });
    const first = tlsInfo(await echo(await dial(target)));
    for (let again = 0; again < 2; again++) {
      expect(tlsInfo(await echo(await dial(target)))).toEqual({ ...first, resumed: true });
    }
    expect(tlsInfo(await echo(await dial({ ...target, servername: 'b.test' })))?.resumed).toBe(false);
    expect((await refusal(dial({ ...target, host: 'c.test' }))).tls.resumed).toBe(false);
    const full = tlsDialer({ dialer, ca, resume: false });
    await echo(await full(target));
    expect(tlsInfo(await echo(await full(target)))?.resumed).toBe(false);
  });

  it('holds a resumed session to its CRLs and its verify function', async () => {
    const { target } = await serve({ ...(await issue()), maxVersion });
    let answer = true;
    const crl = [await root.crl(), await issuing.crl()];
    const dial = tlsDialer({ dialer, ca, crl, verify: () => answer });
    await echo(await dial(target));
    answer = false;
    expect(await refusal(dial(target))).toMatchObject({
      code: 'ERR_TLS_VERIFY_REFUSED',
      tls: { resumed: true },
    });
    stopClock(8);
    expect(await refusal(dial(target))).toMatchObject({ code: 'UNABLE_TO_GET_CRL', tls: { resumed: true } });
  });

  it.skipIf(process.platform !== 'linux')('resumes no session across the routes of one dialer', async () => {
    const { target } = await serve({ ...(await issue()), maxVersion });
    let localAddress = '127.0.0.1';
    const dial = tlsDialer({
      ca,
      dialer: ({ port }) => createDialer({ localAddress })({ host: '127.0.0.1', port }),
    });
    await echo(await dial(target));
    localAddress = '127.0.0.2';
    expect(tlsInfo(await echo(await dial(target)))?.resumed).toBe(false);
    expect(tlsInfo(await echo(await dial(target)))?.resumed).toBe(true);
  });

  it('resumes no session once its certificate has expired', async () => {
    const { target } = await serve({ ...(await issue()), maxVersion });
    const dial = tlsDialer({ dialer, ca });
    await echo(await dial(target));
    stopClock(91);
    expect(await refusal(dial(target))).toMatchObject({ code: 'CERT_HAS_EXPIRED', tls: { resumed: false } });
  });
});

describe('a refusal', () => {
  it('is useful and short as JSON and on the console, and carries no escapes', async () => {
    const { target } = await serve(
      await issue({ names: ['\x1b[2Jx.test'], commonName: '\x1b]0;x\x07\u202e', to: -0.5 }),
    );
    const error = await refusal(tlsDialer({ dialer, ca })(target));
    const json = JSON.parse(JSON.stringify(error));
    expect(json).toMatchObject({ name: 'CertificateError', message: error.message, tls: { valid: false } });
    expect(json.tls.chain[0]).toMatchObject({ daysLeft: -1, issuer: 'CN=Issuing' });
    expect(show(error)).toContain('[expired], [hostname-mismatch]');
    expect(JSON.stringify(error).length + show(error).length).toBeLessThan(6000);
    const [{ subject, names }] = json.tls.chain;
    expect(error.message + subject + names).not.toMatch(/[\p{Cc}\u202e]/u);
  });

  it('is not switched off by NODE_TLS_REJECT_UNAUTHORIZED', async () => {
    const { target } = await serve(await selfSigned({ names: ['api.test'] }));
    vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
    const warn = vi.spyOn(process, 'emitWarning').mockReturnValue();
    closeLater(() => warn.mockRestore());
    await refusal(tlsDialer({ dialer, ca })(target));
  });
});

describe('a verify function', () => {
  it.each([true, undefined])('accepts with %s', async (answer) => {
    const { target } = await serve(await issue());
    const verify = vi.fn(async () => answer);
    const socket = await echo(await tlsDialer({ dialer, ca, verify })(target));
    expect(verify.mock.calls).toEqual([[tlsInfo(socket)]]);
  });

  const cause = new Error('not on the list');
  it.each([() => false, () => null, () => 1, () => 'yes', () => cause, () => Promise.reject(cause)])(
    'refuses with %s',
    async (verify) => {
      const { target } = await serve(await issue());
      const noLeaks = leakCheck();
      const error = await refusal(tlsDialer({ dialer, ca, verify })(target));
      expect(error).toMatchObject({ code: 'ERR_TLS_VERIFY_REFUSED', tls: { valid: false } });
      expect(error.cause).toBe(String(verify).includes('cause') ? cause : undefined);
      await noLeaks();
    },
  );

  it('cannot accept what the built-in checks refuse, or outlast the deadline', async () => {
    const { target } = await serve(await issue());
    const noLeaks = leakCheck();
    await refusal(tlsDialer({ dialer, ca, verify: () => true })({ ...target, host: 'b.test' }));
    const dial = tlsDialer({ dialer, ca, verify: () => new Promise(() => {}) });
    await expect(dial(target, { timeout: 300 })).rejects.toBeInstanceOf(TimeoutError);
    await noLeaks();
  });
});

describe('a handshake that fails', () => {
  it('ends at the deadline, or on a signal, when the server is silent', async () => {
    const { port } = await tcpServer();
    const target = { host: '127.0.0.1', port };
    const noLeaks = leakCheck();
    const timeout = { code: 'ETIMEDOUT', phase: 'tls' };
    await expect(tlsDialer({ ca })(target, { timeout: 200 })).rejects.toMatchObject(timeout);
    await expect(inspect(target, { ca, timeout: 200 })).rejects.toMatchObject(timeout);
    const signal = AbortSignal.timeout(50);
    expect((await failure(() => tlsDialer({ ca })(target, { signal }))).error).toBe(signal.reason);
    await noLeaks();
  });

  it('abandons a dialer that ignores the deadline, and closes what it delivers late', async () => {
    const { port } = await tcpServer();
    const socket = await dialer({ host: 'api.test', port });
    let deliver = (_: Socket): void => {};
    const slow: Dial = () =>
      new Promise((resolve) => {
        deliver = resolve;
      });
    const dial = tlsDialer({ dialer: slow, ca });
    await expect(dial({ host: 'api.test', port }, { timeout: 20 })).rejects.toMatchObject({
      phase: 'connect',
    });
    deliver(socket);
    await once(socket, 'close');
  });

  it.each([
    ['speaks HTTP', (socket: Socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'), /^ERR_SSL_/],
    ['hangs up', (socket: Socket) => socket.end(), /^ECONNRESET$/],
    ['resets', (socket: Socket) => socket.resetAndDestroy(), /^ECONNRESET$/],
  ])('says so when the server %s', async (_, reply, code) => {
    const { port } = await tcpServer((socket) => socket.once('data', () => reply(socket)));
    const target = { host: '127.0.0.1', port };
    const noLeaks = leakCheck();
    for (const call of [() => tlsDialer({ ca })(target), () => inspect(target, { ca })]) {
      const { error } = await failure(call);
      expect(error).not.toBeInstanceOf(CertificateError);
      expect(error).toMatchObject({
        code: expect.stringMatching(code),
        phase: 'tls',
        message: expect.stringMatching(/speaks? TLS/),
      });
    }
    await noLeaks();
  });

  it('keeps to the versions that it is given', async () => {
    const identity = await issue();
    const modern = await serve(identity);
    const old = await serve({
      ...identity,
      minVersion: 'TLSv1',
      maxVersion: 'TLSv1',
      ciphers: 'DEFAULT:@SECLEVEL=0',
    });
    const protocol = async (options: object, { target } = modern) =>
      tlsInfo(await echo(await tlsDialer({ dialer, ca, ...options })(target)))?.protocol;
    expect(await protocol({ maxVersion: 'TLSv1.2' })).toBe('TLSv1.2');
    expect(await protocol({ minVersion: 'TLSv1' }, old)).toBe('TLSv1');
    await expect(protocol({}, old)).rejects.toThrow(/minVersion/);
    const sha1 = await serve({ ...(await issue({ hash: 'SHA-1' })), ciphers: 'DEFAULT:@SECLEVEL=0' });
    await expect(protocol({ minVersion: 'TLSv1' }, sha1)).rejects.toThrow(/SHA1, which is too weak/);
  });
});

describe('after STARTTLS', () => {
  async function mailServer(identity: object) {
    const server = await tcpServer((socket) =>
      socket.once('data', () => {
        socket.write('go');
        const secure = new TLSSocket(socket, { ...identity, isServer: true });
        secure.on('error', () => {}).pipe(secure);
      }),
    );
    return { host: 'api.test', port: server.port };
  }
  const dialogue: Dial = async (target, options) => {
    const socket = await dialer(target, options);
    socket.write('STARTTLS');
    await once(socket, 'data');
    return socket.pause();
  };

  it('upgrades an open socket, and inspects through a dialer that does the dialogue', async () => {
    const target = await mailServer(await issue());
    const noLeaks = leakCheck();
    const socket = await echo(
      await startTls(await dialogue(target), { host: 'api.test', ca, timeout: 5000 }),
    );
    expect(summary(tlsInfo(socket))).toEqual(GOOD);
    expect(summary(await inspect(target, { dialer: dialogue, ca }))).toEqual(GOOD);
    await refusal(startTls(await dialogue(target), { host: 'b.test', ca }));
    await expect(startTls(await dialogue(target), { host: 'api.test', aia: true })).rejects.toThrow(
      /second handshake/,
    );
    await expect(
      startTls((await dialogue(target)).destroy(), { host: 'api.test', ca }),
    ).rejects.toMatchObject({ code: 'ECONNRESET' });
    await noLeaks();
  });

  it('gives bytes that the socket holds to TLS, and never to the caller', async () => {
    const target = await mailServer(await issue());
    const socket = await dialogue(target);
    socket.unshift('250 injected\r\n');
    await expect(startTls(socket, { host: 'api.test', ca })).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_SSL_/),
    });
  });

  it('completes a handshake whose first bytes the socket already holds', async () => {
    // Every record of a TLS handshake starts with the same two bytes, so the relay can send them early.
    const { target } = await serve(await issue());
    const relay = await tcpServer(async (socket) => {
      const onward = await dialer(target);
      socket.pipe(
        onward.once('data', (first) => {
          socket.write(first.subarray(2));
          onward.pipe(socket);
        }),
      );
    });
    const holding: Dial = async (_, options) => {
      const socket = await dialer({ ...target, port: relay.port }, options);
      socket.unshift(Buffer.of(22, 3));
      return socket;
    };
    await echo(await tlsDialer({ dialer: holding, ca })(target));
    expect(summary(await inspect(target, { dialer: holding, ca }))).toEqual(GOOD);
  });
});

describe('inspect', () => {
  it('lets a good handshake finish, so that the server logs no failure', async () => {
    const { target, seen } = await serve(await issue());
    await inspect(target, { dialer, ca });
    await until(() => seen.names.length === 1);
  });
});

describe('options', () => {
  it.each([
    [{ rejectUnauthorized: false }, /no option "rejectUnauthorized".* verify/],
    [{ extraCA: ca }, /no option "extraCA".* extraCa/],
    [{ timeout: 5 }, /no option "timeout"/],
    [{ dialer: {} }, /dialer must be/],
    [{ verify: 'false' }, /verify must be/],
    [{ verify: null }, /verify must be/],
    [{ aia: {} }, /aia must be/],
    [{ ocsp: 1 }, /ocsp must be/],
    [{ alpn: 'h2' }, /alpn must be/],
    [{ servername: 'a.test:443' }, /not a host/],
    [{ minVersion: '1.2' }, /minVersion must be/],
    [{ minVersion: 'TLSv1.3', maxVersion: 'TLSv1.2' }, /above/],
    [{ ca: null }, /ca must be/],
    [{ pfx: Buffer.alloc(1), cert: ca }, /not both/],
  ])('are refused at once when they are wrong (%#)', (options, message) => {
    expect(() => tlsDialer(options as object)).toThrow(TypeError);
    expect(() => tlsDialer(options as object)).toThrow(message);
  });
});
