import { Authority } from '@hawser/test-utils';
import { inspect } from '@hawser/tls';
import { describe, expect, it } from 'vitest';
import { ca, dialer, GOOD, issue, issuing, root, serve, stopClock, summary } from './scene.js';

const verdictOn = async (target, options = {}) => summary(await inspect(target, { dialer, ca, ...options }));

async function seenGood(identity) {
  const { target } = await serve(identity);
  for (let count = 0; count < 2; count++) expect(await verdictOn(target)).toEqual(GOOD);
  return target;
}

describe('a chain that was good a moment ago is judged afresh', () => {
  it('when its leaf or its issuer has expired, or the clock is set back', async () => {
    const brief = await root.intermediate('Issuing', { to: 2 });
    const shortLeaf = await seenGood(await issue({ to: 2 }));
    const shortIssuer = await seenGood(await brief.issue({ names: ['api.test'], to: 9 }));
    stopClock(3);
    expect((await verdictOn(shortLeaf)).problems).toEqual(['expired']);
    expect((await verdictOn(shortIssuer)).problems).toEqual(['expired']);
    stopClock(-5000);
    expect((await verdictOn(shortLeaf)).problems).toContain('not-yet-valid');
  });

  it('when there are CRLs, or other roots', async () => {
    const identity = await issue();
    const target = await seenGood(identity);
    const crl = [await root.crl(), await issuing.crl({ revoke: [identity.leaf] })];
    expect((await verdictOn(target, { crl })).problems).toEqual(['revoked']);
    const other = await Authority.root('Other');
    expect((await verdictOn(target, { ca: other.pem })).problems).toEqual(['untrusted-root']);
  });

  it('when its leaf comes with other certificates', async () => {
    const { key, leaf, cert } = await issue();
    await seenGood({ key, cert });
    const stranger = (await Authority.root('Stranger')).pem;
    const sending = async (cert) => verdictOn((await serve({ key, cert })).target);
    expect((await sending(leaf)).problems).toEqual(['incomplete-chain']);
    expect((await sending(leaf + stranger)).problems).toEqual(['incomplete-chain']);
    for (let count = 0; count < 2; count++)
      expect((await sending(cert + stranger)).warnings).toEqual(['extra-certificate']);
  });

  it('when it is wanted for another host', async () => {
    const { target } = await serve(await issuing.issue({ commonName: 'api.test' }));
    expect((await verdictOn({ ...target, host: 'other.test' })).problems).toEqual(['hostname-mismatch']);
    expect(await verdictOn(target)).toEqual({ ...GOOD, warnings: ['cn-only'] });
  });
});
