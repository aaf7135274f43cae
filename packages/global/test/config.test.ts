import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readConfig } from '@hawser/global';
import { Authority, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';

function saved(contents: string | Buffer) {
  const path = join(scratchFolder(), 'policy.json');
  writeFileSync(path, contents);
  return path;
}

test('PEM is text or a file, and paths are relative to the policy', async () => {
  const { pem } = await Authority.root();
  const path = saved(JSON.stringify({ tls: { extraCa: [pem, { file: 'roots/a.pem' }], capath: 'roots' } }));
  const roots = join(path, '../roots');
  mkdirSync(roots);
  writeFileSync(join(roots, 'a.pem'), pem);
  expect(readConfig(path)).toEqual({ tls: { extraCa: [pem, Buffer.from(pem)], capath: roots } });
});

test.each(['utf8', 'utf16le'] as const)('a file that Windows saved as %s is read', (encoding) => {
  const path = saved(Buffer.from('\ufeff{\r\n  "timeout": 5\r\n}\r\n', encoding));
  expect(readConfig(path)).toEqual({ timeout: 5 });
});

test.each([
  ['', 'It is empty'],
  ['[]', 'one JSON object'],
  ['{\n"proxy": "ann:secret@proxy.test",\n}', 'not valid JSON at line 3'],
  ['{"proxy": ann:secret@proxy.test}', 'not valid JSON'],
  ['{"allow": [], "allow": ["public"]}', '"allow" is given twice'],
  ['{"allow": null}', 'allow is null'],
  ['{"dns": {"server": ["192.0.2.1"]}}', 'dns: .*"server"'],
  ['{"tls": {"extraCa": {"file": "missing.pem"}}}', 'tls.extraCa: could not read .*missing.pem'],
  ['{"tls": {"ca": [{"path": "a.pem"}]}}', 'tls.ca\\[0] must be PEM text'],
  ['{"tls": {"verify": false}}', 'tls.verify'],
  ['{"proxy": {"system": false}}', 'proxy.system'],
  ['{"proxy": {"pac": 1}}', 'proxy.pac'],
  ['{"proxy": {"pac": "missing.pac"}}', 'proxy.pac names .*missing.pac'],
  ['{"__proto__": {"timeout": 1}}', '__proto__'],
])('%j is refused, and no secret is shown', (contents, reason) => {
  expect(() => readConfig(saved(contents))).toThrow(
    new RegExp(`^(?!.*secret)Bad policy file .*policy.json. .*${reason}`),
  );
});
