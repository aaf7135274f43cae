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

const wide = (text: string): Buffer => Buffer.from(text.replaceAll('\n', '\r\n'), 'utf16le');

test('a file may be joined from parts in UTF-8 and UTF-16LE, each with or without a mark', () => {
  const forms = ['', '\ufeff'].flatMap((mark) => [
    (text: string) => Buffer.from(mark + text),
    (text: string) => wide(mark + text),
  ]);
  const [one, two, three] = ['one é\n', '# 上海\ntwo\n', '\nthree 🙂\n'];
  for (const first of forms) {
    for (const second of forms) {
      for (const third of forms) {
        expect(decodeTextFile(Buffer.concat([first(one), second(two), third(three)]))).toBe(
          one + two + three,
        );
      }
    }
  }
});

test.each(['a\n中文上\nb\n', 'a\n中文上一\n', 'a\n中文中文上', 'a\nਪੰਜਾਬੀ\n', 'a\nਪੰਜਾਬੀ', 'a\nਪੰਜਾਬੀ ab\n'])(
  'UTF-16 whose bytes look like lines of UTF-8 stays UTF-16: %j',
  (text) => {
    expect(decodeTextFile(wide(text))).toBe(text);
  },
);

test.each(['ab\0c\nd\n', 'ab\n\0\0\0\0cd\n'])('a stray NUL does not begin UTF-16: %j', (text) => {
  expect(decodeTextFile(Buffer.from(text))).toBe(text);
});

test('invisible characters go only at the start of a line, and Ctrl-Z only at the end', () => {
  expect(decodeTextFile(Buffer.from('a\n\u200bb\u200bc\x1ad\x1a'))).toBe('a\nb\u200bc\x1ad');
});
