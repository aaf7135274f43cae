import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { urlretrieve } from '@hawser/opener';
import { httpServer, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';

async function scene(heedsConditions: boolean) {
  const held = { body: 'one', modified: 'Tue, 13 Jun 2000 12:10:00 GMT', etag: '"1"' };
  const { url } = await httpServer(({ headers }, response) => {
    const same = headers['if-none-match'] === held.etag || headers['if-modified-since'] === held.modified;
    response.statusCode = heedsConditions && same ? 304 : 200;
    response.setHeader('Last-Modified', held.modified).setHeader('ETag', held.etag).end(held.body);
  });
  const path = join(scratchFolder(), 'file');
  const get = async (ifChanged) => {
    const { changed, status } = await urlretrieve(url, path, { proxy: false, ifChanged });
    return [changed, status, readFileSync(path, 'utf8')];
  };
  return { held, path, get, url };
}

test.each([true, false])(
  'ifChanged goes by the time of the file (the server heeds conditions: %s)',
  async (heeds) => {
    const { held, path, get } = await scene(heeds);
    expect(await get(true)).toEqual([true, 200, 'one']);
    expect(statSync(path).mtime.toUTCString()).toBe(held.modified);
    expect(await get(true)).toEqual([false, heeds ? 304 : 200, 'one']);
    Object.assign(held, { body: 'old', modified: 'Mon, 12 Jun 2000 12:10:00 GMT' });
    expect(await get(true)).toEqual([true, 200, 'old']);
    expect(readdirSync(dirname(path))).toEqual(['file']);
  },
);

test('ifChanged goes by an ETag, and fetches a file that is missing whatever that says', async () => {
  const { held, path, get } = await scene(true);
  await get(true);
  expect(await get({ etag: '"1"' })).toEqual([false, 304, 'one']);
  rmSync(path);
  expect(await get({ etag: '"1"' })).toEqual([true, 200, 'one']);
  Object.assign(held, { body: 'two', etag: '"2"' });
  expect(await get({ etag: '"1"', modifiedSince: new Date() })).toEqual([true, 200, 'two']);
});

test('ifChanged refuses what it cannot do', async () => {
  const { url, path } = await scene(true);
  for (const options of [
    { resume: true },
    { data: 'a' },
    { ifChanged: 'yes' },
    { ifChanged: { modifiedSince: 1 } },
  ]) {
    await expect(urlretrieve(url, path, { ifChanged: true, ...options } as never)).rejects.toThrow(TypeError);
  }
  await expect(urlretrieve(url, null, { ifChanged: true })).rejects.toThrow(/needs a filename/);
});
