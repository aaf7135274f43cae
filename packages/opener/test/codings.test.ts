import { gzipSync } from 'node:zlib';
import { urlopen } from '@hawser/opener';
import { httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const REFUSED = 'ERR_UNSUPPORTED_ENCODING';

test.each([
  ['aws-chunked', undefined, 'sent'],
  ['gzip, aws-chunked', undefined, 'sent'],
  ['gzip, UTF-8', undefined, 'unpacked'],
  ['compress', undefined, REFUSED],
  ['compress', 'known', 'sent'],
  ['aws-chunked', 'strict', REFUSED],
])('Content-Encoding: %s, with decompress %s', async (coding, decompress, outcome) => {
  const body = outcome === 'unpacked' ? gzipSync(outcome) : 'sent';
  const server = await httpServer((_, response) => response.setHeader('content-encoding', coding).end(body));
  const response = await urlopen(server.url, { decompress });
  expect(await response.text().catch((error) => error.code)).toBe(outcome);
});
