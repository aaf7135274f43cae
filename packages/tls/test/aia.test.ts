import type { RequestListener } from 'node:http';
import { createDialer } from '@hawser/connect';
import type { Dial } from '@hawser/core';
import { Authority, drip, httpServer, leakCheck } from '@hawser/test-utils';
import { inspect, parseCertificates, tlsDialer, tlsInfo } from '@hawser/tls';
import { describe, expect, it, vi } from 'vitest';
import { hasOpenssl, openssl } from './files.js';
import { ca, dialer, echo, GOOD, issuing, refusal, root, serve, summary } from './scene.js';

const TRANSVALID = { ...GOOD, warnings: ['transvalid'] };
const derOf = ({ pem }: Authority): Buffer => parseCertificates(pem)[0]?.der as Buffer;

/** A server that leaves out its intermediates, and the repository that its certificate points to. */
async function forgetful(handler: RequestListener, authority = issuing, options = {}) {
  const repository = await httpServer(handler);
  const issuerUrls = ['ldap://directory.test/ca', `http://pki.test:${repository.port}/ca.cer`];
  const { key, leaf } = await authority.issue({ names: ['api.test'], issuerUrls, ...options });
  return { repository, ...(await serve({ key, cert: leaf })) };
}
const serving =
  (body: Buffer | string): RequestListener =>
  (_, response) =>
    response.end(body);

describe('aia', () => {
  it('fetches a missing intermediate by the same route, once, and only when asked to', async () => {
    const { target, repository, seen } = await forgetful(serving(derOf(issuing)));
    const noLeaks = leakCheck();
    const route = vi.fn(dialer);
    expect(summary((await refusal(tlsDialer({ dialer, ca })(target))).tls).problems).toEqual([
      'incomplete-chain',
    ]);
    expect(repository.accepted).toBe(0);
    const dial = tlsDialer({ dialer: route, ca, aia: true });
    const info = tlsInfo(await echo(await dial(target)));
    expect(summary(info)).toEqual(TRANSVALID);
    expect(info?.sent).toHaveLength(1);
    expect(route.mock.calls.map(([{ host }]) => host)).toEqual(['api.test', 'pki.test', 'api.test']);
    expect(tlsInfo(await echo(await dial(target)))).toEqual({ ...info, resumed: true });
    expect(summary(await inspect(target, { dialer: route, ca, aia: true }))).toEqual(TRANSVALID);
    expect(repository.accepted).toBe(1);
    expect(seen.received).toBe('pingping');
    await refusal(tlsDialer({ dialer: route, ca })(target));
    await noLeaks();
  });

  it('follows redirects, and one missing issuer after another, to a limit', async () => {
    const files = new Map<string, Buffer>();
    const repository = await httpServer(({ url = '' }, response) =>
      url.startsWith('/moved')
        ? response.end(files.get(url.slice(6)))
        : response.writeHead(302, { location: `/moved${url}` }).end(),
    );
    let authority = root;
    for (let depth = 1; depth <= 5; depth++) {
      authority = await authority.intermediate(`CA ${depth}`, {
        issuerUrls: [`${repository.url}/${depth - 1}`],
      });
      files.set(`/${depth}`, derOf(authority));
      if (depth < 4) continue;
      const { target } = await forgetful(serving(derOf(authority)), authority);
      const { valid, chain, problems } = await inspect(target, { dialer, ca, aia: true });
      if (depth === 4) expect([valid, chain.length]).toEqual([true, 6]);
      else expect(problems[0]?.message).toContain('more than 4 issuers are missing');
    }
  });

  it.skipIf(!hasOpenssl)('reads PKCS#7 (needs openssl)', async () => {
    const { target } = await forgetful(
      serving(openssl('crl2pkcs7 -nocrl -certfile all -outform DER', { all: ca + issuing.pem })),
    );
    expect(summary(await inspect(target, { dialer, ca, aia: true }))).toEqual(TRANSVALID);
  });

  it('never makes an anchor of what it fetches', async () => {
    const rogue = await Authority.root('Root');
    const below = await rogue.intermediate('Issuing');
    for (const authority of [rogue, below]) {
      const { target, seen } = await forgetful(serving(below.pem + rogue.pem), authority);
      const error = await refusal(tlsDialer({ dialer, ca, aia: true })(target));
      expect(summary(error.tls).problems).toEqual(['untrusted-root']);
      expect(seen.received).toBe('');
    }
  });

  it('excuses nothing else', async () => {
    const { target } = await forgetful(serving(issuing.pem), issuing, { from: -9, to: -1 });
    const error = await refusal(tlsDialer({ dialer, ca, aia: true })(target));
    expect(error.code).toBe('CERT_HAS_EXPIRED');
    expect(summary(error.tls)).toEqual({ ...TRANSVALID, valid: false, problems: ['expired'] });
  });

  it('holds what it fetches to the same key sizes', async () => {
    const weak = await root.intermediate('Weak', { rsaBits: 1536 });
    const { target } = await forgetful(serving(weak.pem), weak);
    const error = await refusal(tlsDialer({ dialer, ca, aia: true })(target));
    expect(summary(error.tls).problems).toEqual(['weak-key']);
  });

  it.each<[string, RequestListener]>([
    ['the status is 404', (_, response) => response.writeHead(404).end()],
    ['does not hold the issuer', serving('<html>Sign in to the network</html>')],
    ['does not hold the issuer', serving(ca)],
    ['over 256 KiB', serving(Buffer.alloc(1_000_000))],
    ['redirects more than 3 times', (_, response) => response.writeHead(301, { location: '/' }).end()],
    ['not http:', (_, response) => response.writeHead(301, { location: 'file:///ca.cer' }).end()],
    ['ca.cer failed', ({ socket }) => socket.destroy()],
  ])('says why it could not help: %s', async (reason, handler) => {
    const { target } = await forgetful(handler);
    const noLeaks = leakCheck();
    const error = await refusal(tlsDialer({ dialer, ca, aia: true })(target));
    expect(summary(error.tls).problems).toEqual(['incomplete-chain']);
    expect(error.message).toContain(reason);
    expect(error.message).not.toContain('aia: true');
    await noLeaks();
  });

  it('ends at the deadline', async () => {
    const { target } = await forgetful((_, response) => drip(response, 'x'));
    const noLeaks = leakCheck();
    const dial = tlsDialer({ dialer, ca, aia: true });
    await expect(dial(target, { timeout: 400 })).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'tls' });
    await noLeaks();
  });

  it("obeys the dialer's allow, whatever another dialer has fetched", async () => {
    const { target, repository } = await forgetful(serving(derOf(issuing)));
    await inspect(target, { dialer, ca, aia: true });
    const resolver = { lookup: async () => [{ address: '127.0.0.1', family: 4 as const }] };
    const guarded = createDialer({ resolver, allow: (_, port) => port === target.port });
    await refusal(tlsDialer({ dialer: guarded, ca, aia: true })(target));
    expect(repository.accepted).toBe(1);
  });

  it('takes a dialer of its own, where the first suits only the target', async () => {
    const { target, repository } = await forgetful(serving(derOf(issuing)));
    const only: Dial = (_, options) => dialer(target, options);
    const viaSocket = await inspect({ ...target, socketPath: 'api.sock' }, { dialer: only, ca, aia: true });
    expect(viaSocket.problems[0]?.message).toContain('aia: { dialer }');
    expect(repository.accepted).toBe(0);
    expect(summary(await inspect(target, { dialer: only, ca, aia: { dialer } }))).toEqual(TRANSVALID);
  });
});
