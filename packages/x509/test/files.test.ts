import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Authority, scratchFolder } from '@hawser/test-utils';
import { parseCertificates, parseCrls, verifyChain } from '@hawser/x509';
import { afterEach, expect, it, vi } from 'vitest';

const [root, other] = [await Authority.root('Root'), await Authority.root('Other')];
const { leaf } = await root.issue({ names: ['a.test'] });
const crl = await root.crl();

afterEach(() => vi.unstubAllEnvs());

it.each([
  ['LF', (text) => Buffer.from(text)],
  ['CR', (text) => Buffer.from(text.replaceAll('\n', '\r'))],
  ['CRLF and a byte-order mark', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['indentation and comments', (text) => Buffer.from(`# Roots: ours\n${text.replace(/^/gm, '  ')}`)],
  ['no line ends', (text) => Buffer.from(text.replaceAll('\n', ' '))],
])('PEM with %s is read as certificates, as a CRL and as default roots', async (_, save) => {
  const bundle = save(other.pem + other.pem + root.pem);
  expect(parseCertificates(bundle).map(({ pem }) => pem)).toEqual([other.pem, other.pem, root.pem]);
  expect(parseCrls(save(crl))).toEqual(parseCrls(crl));
  const path = join(scratchFolder(), 'roots.pem');
  writeFileSync(path, bundle);
  vi.stubEnv('SSL_CERT_FILE', path);
  expect((await verifyChain(leaf)).problems).toEqual([]);
});
