import { TLSSocket } from 'node:tls';
import { Authority } from '@hawser/test-utils';
import { tlsDialer, tlsInfo } from '@hawser/tls';
import { expect, it, vi } from 'vitest';
import { ca, dialer, echo, GOOD, issue, serve, summary } from './scene.js';

// In a file of its own, because it uses up an allowance that lasts as long as the process.
it('makes the call that leaks once for a server, and in the end only when asked', async () => {
  const { key, cert } = await issue();
  const { target } = await serve({ key, cert: cert + (await Authority.root('Stray')).pem.repeat(127) });
  const leaking = vi.spyOn(TLSSocket.prototype, 'getPeerX509Certificate');
  const dial = tlsDialer({ dialer, ca, resume: false });

  // A handshake's size varies by a few bytes with its signature, and each size counts as new.
  for (let count = 0; count < 6; count++) (await dial(target)).destroy();
  expect(leaking.mock.calls.length).toBeLessThan(6);

  for (let count = 0; count < 17; count++) (await dial({ ...target, alpn: [`p${count}`] })).destroy();
  expect(leaking).toHaveBeenCalledTimes(2048 / 128);

  const unasked = tlsInfo(await echo(await dial({ ...target, alpn: ['unasked'] })));
  expect(summary(unasked)).toEqual(GOOD);
  expect(leaking).toHaveBeenCalledTimes(2048 / 128);

  const open = await dial({ ...target, alpn: ['asked'] });
  expect(tlsInfo(open)?.sent).toHaveLength(129);
  await echo(open);
});
