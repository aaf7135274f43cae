import { existsSync, readFileSync } from 'node:fs';
import { urlopen } from '@hawser/opener';
import { repositoryRoot } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const FOLDER = `${repositoryRoot}../shared/data/wpt`;
const cases = (name) => JSON.parse(readFileSync(`${FOLDER}/${name}`, 'utf8'));

async function outcome(url) {
  try {
    const response = await urlopen(url);
    return { type: response.headers.get('content-type'), bytes: [...(await response.bytes())] };
  } catch (error) {
    expect(error).toBeInstanceOf(TypeError);
    return null;
  }
}

test("passes web-platform-tests' data: URLs", async ({ skip }) => {
  if (!existsSync(FOLDER)) skip('../shared/data/wpt is absent');
  for (const [url, type, bytes] of cases('data-urls.json')) {
    expect.soft(await outcome(url), url).toEqual(type === null ? null : { type, bytes });
  }
});

test("passes web-platform-tests' base64", async ({ skip }) => {
  if (!existsSync(FOLDER)) skip('../shared/data/wpt is absent');
  for (const [text, bytes] of cases('base64.json')) {
    expect.soft((await outcome(`data:;base64,${text}`))?.bytes ?? null, JSON.stringify(text)).toEqual(bytes);
  }
});

test('reads wrapped base64, and decodes by the charset', async () => {
  const response = await urlopen('data:text/plain;charset=iso-8859-1;base64,Y2Fm\r\n\t6Q==\n');
  expect(response.headers.get('content-length')).toBe('4');
  expect(await response.text()).toBe('café');
});

test('says what is wrong with a bad one', async () => {
  await expect(urlopen('data:text/plain')).rejects.toThrow(/needs a comma/);
  await expect(urlopen('data:;base64,abcde')).rejects.toMatchObject({ code: 'ERR_INVALID_URL' });
});

test('keeps to HEAD, maxBytes and the signal', async () => {
  expect(await (await urlopen('data:,abc', { method: 'HEAD' })).text()).toBe('');
  await expect((await urlopen('data:,abc', { maxBytes: 2 })).text()).rejects.toThrow(/larger than 2/);
  await expect(urlopen('data:,abc', { signal: AbortSignal.abort('stop') })).rejects.toBe('stop');
});

test('any bytes come back, and any text gives a body or a TypeError', async () => {
  const property = fc.asyncProperty(fc.uint8Array(), fc.string({ unit: 'binary' }), async (bytes, text) => {
    const content = Buffer.from(bytes);
    for (const rest of [
      `;base64,${content.toString('base64')}`,
      `,${content.toString('hex').replace(/../g, '%$&')}`,
    ]) {
      expect((await outcome(`data:${rest}`)).bytes).toEqual([...bytes]);
    }
    await outcome(`data:${text},${text}`);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test('a media type of over 4,096 characters counts as none, and the content stays', async () => {
  const typeOf = async (length: number) => {
    const response = await urlopen(`data:${'a/b;c='.padEnd(length, 'd')};base64,aGk=`);
    return [response.headers.get('content-type').slice(0, 10), await response.text()];
  };
  expect(await typeOf(4096)).toEqual(['a/b;c=dddd', 'hi']);
  expect(await typeOf(4097)).toEqual(['text/plain', 'hi']);
});
