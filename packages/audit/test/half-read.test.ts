import { audit, parseTarget, readInventory } from '@hawser/audit';
import { expect, test } from 'vitest';

const FIRST = [
  'good.test',
  'good.test:443',
  '[::1]:443',
  'fe80::1%eth0',
  'https://good.test',
  'https://good.test:443',
  'https://good.test/',
  'https://good.test/a/b.html',
  'https://good.test/?a=1',
  'https://good.test?a',
  'https://good.test/#top',
  'https://bob:secret@good.test/',
  'smtp://good.test/',
];
const BETWEEN = [
  ' ',
  '\t',
  ',',
  ', ',
  ';',
  ' ; ',
  '|',
  '","',
  '\u00a0',
  '\u3000',
  '\u200b ',
  '，',
  '\0',
  '\n',
  '\f',
];
const SECOND = [
  'expired.test',
  'expired.test:443',
  '192.0.2.1',
  '[::2]:443',
  'https://expired.test/',
  'https://bob:secret@expired.test/',
  'owner@corp.test',
  './expired.pem',
];

test('two targets are never taken for one host, whatever stands between them', () => {
  const texts = FIRST.flatMap((a) => BETWEEN.flatMap((gap) => SECOND.map((b) => a + gap + b)));
  expect(texts.filter((text) => parseTarget(text).kind === 'host')).toEqual([]);
  expect(texts.filter((text) => parseTarget(text).label.includes('secret'))).toEqual([]);
});

test.each([
  'https://good.test/ 8443',
  'https://good.test/ web team',
  'https://good.test/,web',
  'https://good.test/,8443',
  'https://good.test/a,intranet:8443',
  'https://good.test/a,bücher.test',
  'https://good.test/loginhttps://expired.test/',
  'https://good.test/https://expired.test/',
  'https://good.test/\\expired.test',
  'https://good.test:443x/',
  '<https://good.test/>',
  'good.test?expired.test',
  'good.test#expired.test',
  'good.test@expired.test',
  'good.test https://expired.test/',
])('%j is bad, and not read in part', (text) => expect(parseTarget(text).kind).toBe('bad'));

test.each([
  'https://good.test/a%20b?q=a+b#top',
  'https://good.test/cart;jsessionid=1A2B',
  'https://good.test/?fields=id,name&at=52.5,13.4',
  'https://good.test/login?next=https://other.test/',
  'https://good.test/?a=1,b',
  'https://good.test/?next=https://x',
  'https://good.test/?repo=git+https://other.test/a&sort=name|asc;x',
  'https://good.test/?https://other.test/',
  'https://good.test/#/https://other.test/',
  'https://good.test/?filter={"a":1,"b":"c"}&at=12:30,13:45',
  'https://good.test/web/2020/https://other.test/',
  'https://good.test/go/to=https://other.test/',
  'https://good.test/items/a,b;c',
  'https://good.test/wiki/Washington,_D.C.',
  'https://good.test/maps/@52.5,13.4,12z',
  'https://good.test/news/0,1518,12.html',
  'https://bob:a,b;c@good.test/',
  'https://good.test/ ',
])('%j is one URL', (text) => expect(parseTarget(text)).toMatchObject({ kind: 'host', host: 'good.test' }));

test('such a line is unknown, with its number, and nothing is dialled for it', async () => {
  const list = readInventory(Buffer.from('# sites\nhttps://good.test/ https://expired.test/\n'));
  const results = [];
  const dialer = () => Promise.reject(new Error('It was dialled.'));
  for await (const result of audit(list, { dialer, proxy: false })) results.push(result);
  expect(results).toMatchObject([{ status: 'unknown', line: 2, error: { code: 'ERR_BAD_TARGET' } }]);
  expect(results[0].error?.message).toMatch(/line 2: This may be more than one target/);
});
