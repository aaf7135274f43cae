import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { entriesOf } from '../src/inventory/formats/plain.js';
import { linesOf } from '../src/inventory/lines.js';
import { parseTarget } from '../src/inventory/target.js';

test.each([
  ['Example.TEST', 'example.test', 443],
  ['example.test.:8443', 'example.test.', 8443],
  ['bücher.test', 'xn--bcher-kva.test', 443],
  ['2001:db8::1', '2001:db8::1', 443],
  ['[2001:DB8::1]:993', '2001:db8::1', 993],
  ['fe80::1%eth0', 'fe80::1%eth0', 443],
  ['https://[::1]:444/a.pem', '::1', 444],
  ['http://example.test/', 'example.test', 443],
  ['IMAPS://example.test', 'example.test', 993],
])('%s is %s, port %d', (text, host, port) => {
  expect(parseTarget(text)).toEqual({ kind: 'host', label: text, host, port, starttls: undefined });
});

test('STARTTLS has its own ports, and a scheme outranks the flag', () => {
  for (const [starttls, port] of [
    ['smtp', 25],
    ['imap', 143],
    ['pop3', 110],
    ['ftp', 21],
    ['postgres', 5432],
  ] as const) {
    expect(parseTarget('a.test', starttls)).toMatchObject({ port, starttls });
    expect(parseTarget(`${starttls}://a.test`)).toMatchObject({ port, starttls });
  }
  expect(parseTarget('smtps://a.test', 'smtp')).toMatchObject({ port: 465, starttls: undefined });
});

test.each(['./host', '/etc/a', 'certs/a', 'C:\\a', 'a.PEM', 'a.p7b'])('%s is a file', (path) => {
  expect(parseTarget(path)).toMatchObject({ kind: 'file', path });
});

test.each([
  '',
  'a b',
  'a,b',
  'a:0',
  'a:65536',
  'a:',
  'a:https',
  '443',
  '010.0.0.1',
  '*.a.test',
  'a..test',
  '[::1',
  'ssh://a',
])('%j is bad', (text) => expect(parseTarget(text).kind).toBe('bad'));

test.each([
  'postgres://bob:secret@db.test/app',
  'postgres://db.test/app?password=secret',
  'redis://bob:secret@db.test',
  'https://bob:secret/@db.test',
  'https://bob:1/secret@db.test',
  'bob:secret@db.test',
  'bob:secret@db.test/app',
])('the password in %s is not shown', (text) => {
  expect(parseTarget(text).label).not.toContain('secret');
});

test('any text gives a target whose label is safe to print', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...'a1.:/[]@%\x1b', 'ftp://') }),
  );
  fc.assert(
    fc.property(text, (each) => !/\p{Cc}/u.test(parseTarget(each).label)),
    { seed: 1, numRuns: 1000 },
  );
});

async function listed(chunks: Iterable<Uint8Array>): Promise<string[]> {
  const found = [];
  for await (const { line, target, fault } of entriesOf(linesOf(Readable.from(chunks)))) {
    const { kind, label } = parseTarget(target);
    found.push(`${line} ${fault ? 'bad' : kind} ${label.slice(0, 20)}`);
  }
  return found;
}

test('a list reads the same in any encoding, with any line ending, however it is split', async () => {
  const lines = ['a.test', '', '# 𝄞', '\tbücher.test:1  # note', '"c.test"', 'not one', 'https://d.test/#e'];
  const encode = fc.constantFrom<(text: string) => Buffer>(
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
  );
  const [mark, ending] = [fc.constantFrom('', '\ufeff'), fc.constantFrom('\n', '\r\n', '\r')];
  await fc.assert(
    fc.asyncProperty(
      encode,
      mark,
      ending,
      fc.integer({ min: 1, max: 9 }),
      async (toBytes, bom, end, size) => {
        const bytes = toBytes(bom + lines.join(end));
        const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
          bytes.subarray(at * size, (at + 1) * size),
        );
        expect(await listed(chunks)).toEqual([
          '1 host a.test',
          '4 host bücher.test:1',
          '5 host c.test',
          '6 bad not one',
          '7 host https://d.test/',
        ]);
      },
    ),
    { seed: 1 },
  );
});

test('an endless line and a PEM block are one bad entry each', async () => {
  const key = '\n-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END PRIVATE KEY-----\na.test\n';
  expect(await listed([...Array(100).fill(Buffer.alloc(65_536, 'x')), Buffer.from(key)])).toEqual([
    `1 bad ${'x'.repeat(20)}`,
    '2 bad -----BEGIN…',
    '5 host a.test',
  ]);
});
