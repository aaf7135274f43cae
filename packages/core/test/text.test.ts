import { decodeTextFile, printable } from '@hawser/core';
import { expect, test } from 'vitest';

test('printable escapes controls, line separators and reordering marks, and nothing else', () => {
  expect(printable('a\r\n\x1b[2J\x7f\x9b\u2028\u202e')).toBe('a\\x0d\\x0a\\x1b[2J\\x7f\\x9b\\u2028\\u202e');
  expect(printable('Bücher 東京 🙂 "x"')).toBe('Bücher 東京 🙂 "x"');
});

const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
};

test.each(Object.entries(ENCODINGS))(
  '%s is read with or without a mark, and any line ending',
  (_name, encode) => {
    for (const mark of ['', '\ufeff']) {
      expect(decodeTextFile(encode(`${mark}# é🙂\r\na\rb\n`))).toBe('# é🙂\na\nb\n');
      expect(decodeTextFile(encode(mark))).toBe('');
    }
  },
);

test('bytes that are not UTF-8 spoil only themselves', () => {
  expect(decodeTextFile(Buffer.from('# caf\xe9\nok', 'latin1'))).toBe('# caf\ufffd\nok');
});
