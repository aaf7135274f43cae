import { readBody } from '@hawser/body';
import { expect, test } from 'vitest';

const latin1 = (text: string) => Buffer.from(text, 'latin1');
const HTML = 'text/html';

test.each([
  [HTML, '<!doctype html>\n<META\n CharSet=ISO-8859-1>', 'é'],
  [HTML, "<meta content='text/html; charset=koi8-r' http-equiv=Content-Type />", 'И'],
  [HTML, '<meta charset="klingon"><meta charset=koi8-r/>', 'И'],
  [HTML, '<!-- <meta charset=koi8-r> --><a title="<meta charset=koi8-r>"><meta charset=latin1>', 'é'],
  [HTML, '<meta name=description content="charset=koi8-r">', '\ufffd'],
  [HTML, '<meta charset=utf-16>', '\ufffd'],
  [HTML, `${' '.repeat(8192)}<meta charset=latin1>`, '\ufffd'],
  [`${HTML}; charset=latin1`, '<meta charset=koi8-r>', 'é'],
  [`${HTML}; charset=klingon`, '<meta charset=koi8-r>', 'И'],
  ['application/xml', '<?xml version="1.0" encoding="ISO-8859-1"?>', 'é'],
  ['application/rss+xml; a=b', "<?xml version='1.0' encoding='koi8-r'?>", 'И'],
  ['text/css', '@charset "koi8-r";', 'И'],
  [undefined, ' <html><meta charset=latin1>', 'é'],
  [undefined, '{"page":"<meta charset=latin1>"}', '\ufffd'],
  ['text/plain', '<meta charset=latin1>', '\ufffd'],
])('%s, case %#', async (contentType, start, letter) => {
  const body = () => readBody(latin1(`${start}\n\xe9`), { contentType });
  expect(await body().text()).toBe(`${start}\n${letter}`);
  let last: string;
  for await (const line of body().lines()) last = line;
  expect(last).toBe(letter);
});

test("the caller's charset goes before any declaration, and after a byte-order mark", async () => {
  const body = (bytes: Buffer) => readBody(bytes, { contentType: `${HTML}; charset=utf-8` });
  expect(await body(latin1('caf\xe9\x80')).text('windows-1252')).toBe('café€');
  expect((await body(latin1('caf\xe9')).lines('latin1').next()).value).toBe('café');
  expect(await body(Buffer.from('\ufeffcafé')).text('windows-1252')).toBe('café');
});

test('an unknown charset is refused, and the body is not lost', async () => {
  const body = readBody(latin1('text'));
  await expect(body.text('klingon')).rejects.toThrow(/"klingon" is not a charset/);
  expect(() => body.lines('klingon')).toThrow(TypeError);
  expect(await body.text()).toBe('text');
});
