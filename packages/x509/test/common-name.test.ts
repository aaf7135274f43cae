import { Authority, der } from '@hawser/test-utils';
import { matchHostname, verifyChain } from '@hawser/x509';
import { Extension } from '@peculiar/x509';
import { expect, it } from 'vitest';

const root = await Authority.root();
const email = der(0x81, Buffer.from('admin@site.test'));
const codes = (findings) => findings.map(({ code }) => code);

function issue(authority: Authority, altNames: Buffer[]) {
  const extensions = [new Extension('2.5.29.17', false, new Uint8Array(der(0x30, ...altNames)))];
  return authority.issue({ commonName: 'a.site.test', extensions });
}

it.each([
  ['a mail address', [email], true],
  ['a URI', [der(0x86, Buffer.from('urn:device:1'))], true],
  ['a mail address and another host', [email, der(0x82, Buffer.from('b.site.test'))], false],
  ['an IP address', [der(0x87, Buffer.of(192, 0, 2, 1))], false],
  ['nothing', [], false],
])(
  'where subjectAltName has %s, whether the common name counts is as in curl',
  async (_, altNames, counts) => {
    const { leaf } = await issue(root, altNames);
    const { problems, warnings } = await verifyChain(leaf, { ca: root.pem, host: 'a.site.test' });
    expect([codes(problems), codes(warnings)]).toEqual(
      counts ? [[], ['cn-only']] : [['hostname-mismatch'], []],
    );
    expect(matchHostname(leaf, 'a.site.test')).toBe(counts);
    expect(matchHostname(leaf, 'c.site.test')).toBe(false);
  },
);

it('a common name that counts is held to the name constraints', async () => {
  const { cert } = await issue(await root.intermediate('Limited', { permit: ['other.test'] }), [email]);
  const { problems } = await verifyChain(cert, { ca: root.pem, host: 'a.site.test' });
  expect(codes(problems)).toEqual(['constraint-violation']);
});
