import { expect, test } from 'vitest';
import { FILES } from '../files.js';
import { expectBody, expectOutput, fleet, hawser, opener, proxies } from './scene.js';

const port = fleet.gophernicus.gopher;
const origin = `gopher://good.lab.test:${port}`;

test('an item in the menu can be fetched', async () => {
  const menu = await (await opener().open(origin)).text();
  const item = menu.split('\r\n').find((line) => line.includes('\t/big.bin\t')) ?? '';
  expect(item.split('\t').slice(2)).toEqual(['localhost', `${port}`]);
  await expectBody(opener().open(`${origin}/${item[0]}/big.bin`), 'big.bin');
});

test('text comes as the server sent it', async () => {
  const response = await opener().open(`${origin}/0/lines.txt`);
  expect(response.headers.get('content-type')).toBe('text/plain');
  expect(await response.text()).toBe(String(FILES['lines.txt']).replaceAll('\n', '\r\n'));
});

test.each([
  ['dante', proxies.dante('socks5h')],
  ['squid', proxies.squidBasic()],
])('a file comes through %s', async (_, proxy) => {
  await expectBody(opener({ proxy }).open(`${origin}/9/medium.bin`), 'medium.bin');
});

test('the command fetches a file', async () => {
  expectOutput(await hawser(`${origin}/9/medium.bin`), 'medium.bin');
});
