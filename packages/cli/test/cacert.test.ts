import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Authority, dnsServer, httpServer, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { hawser, words } from './hawser.js';

test('--cacert with CR line ends is read beside --dns-servers', async () => {
  const root = await Authority.root();
  const tls = await root.issue({ names: ['site.test'] });
  const site = await httpServer((_request, response) => response.end('hello'), { tls });
  const dns = await dnsServer({ 'site.test': '127.0.0.1' });
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'ca.pem'), root.pem.replaceAll('\n', '\r'));
  const line = `-4 --cacert ca.pem --dns-servers ${dns.address} https://site.test:${site.port}/`;
  expect(await hawser(words(line), { cwd })).toMatchObject({ code: 0, stdout: 'hello', stderr: '' });
});
