import { readBody } from '@hawser/body';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { collect, split } from './scripted-sources.js';

const le = (text: string): Buffer => Buffer.from(text, 'utf16le');

test.each<[string | undefined, Iterable<number>, string]>([
  [undefined, Buffer.from('é'), 'é'],
  ['text/plain; charset=windows-1252', [0x80, 0x93, 0x9f, 0x81, 0xe9], '€“Ÿ\x81é'],
  ['text/plain;CHARSET="ISO-8859-1"', [0x80], '€'],
  ['text/plain; charset=shift_jis', [0x93, 0xfa, 0x96, 0x7b], '日本'],
  ['text/plain; charset=gb2312', [0x94, 0x39, 0xfc, 0x36], '😀'],
  ['text/plain; a="; charset=koi8-r"; charset=latin1; charset=utf-8', [0xe9], 'é'],
  ['text/plain; charset=klingon', Buffer.from('é'), 'é'],
  ['text/plain; charset=latin1', Buffer.from('\ufeffé'), 'é'],
  ['text/plain; charset=utf-16', Buffer.from('\ufeffé'), 'é'],
  ['text/plain; charset=utf-16', le('é'), 'é'],
  ['text/plain; charset=utf-8', le('\ufeff\ufeffé'), '\ufeffé'],
  [undefined, le('\ufeffé').swap16(), 'é'],
  [undefined, [0x61, 0xff], 'a\ufffd'],
])('%s: case %#', async (contentType, bytes, text) => {
  const source = Buffer.from([...bytes]);
  expect(await readBody(source, { contentType }).text()).toBe(text);
  expect(await collect(readBody(split(source, [1]), { contentType }).lines())).toEqual([text]);
});

test('json() takes UTF-8 whatever the label, and the label when it is not UTF-8', async () => {
  const contentType = 'application/json; charset=iso-8859-1';
  const json = '"é"';
  for (const bytes of [
    Buffer.from(json),
    Buffer.from(json, 'latin1'),
    Buffer.from(`\ufeff${json}`),
    le(`\ufeff${json}`),
  ]) {
    expect(await readBody(bytes, { contentType }).json()).toBe('é');
  }
});

test('lines are the same in every Unicode encoding, however the bytes are split', async () => {
  // In UTF-16, U+010A and U+0A05 each hold the byte 0x0A.
  const line = fc.string({ unit: fc.constantFrom('a', '\u010a', '\u0a05', '\u0100', '😀') });
  const ending = fc.constantFrom('\n', '\r\n');
  const property = fc.asyncProperty(
    fc.array(line),
    ending,
    fc.integer({ min: 1, max: 9 }),
    async (lines, end, size) => {
      const text = `\ufeff${lines.map((each) => each + end).join('')}`;
      for (const bytes of [Buffer.from(text), le(text), le(text).swap16()]) {
        expect(await collect(readBody(split(bytes, [size])).lines())).toEqual(lines);
      }
    },
  );
  await fc.assert(property, { seed: 1 });
});

test('no Content-Type stops ASCII from being read', async () => {
  const piece = fc.constantFrom(';', 'charset', '=', '"', '\\', ' ', ',', 'latin1', 'x', '\0');
  const property = fc.asyncProperty(fc.string({ unit: piece, size: 'medium' }), async (contentType) => {
    expect(await readBody(Buffer.from('ok'), { contentType }).text()).toBe('ok');
  });
  await fc.assert(property, { seed: 1 });
});

test('JSON that is valid UTF-8 is read as that, even if it holds U+FFFD and has another label', async () => {
  const body = readBody(Buffer.from('"é\ufffd"'), { contentType: 'application/json; charset=latin1' });
  expect(await body.json()).toBe('é\ufffd');
});
