import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { regularFileAt, replaceFile, TempFile } from '@hawser/core/kit';
import { expect, onTestFinished, test, vi } from 'vitest';

function place() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'hawser-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const file = join(folder, 'file');
  fs.writeFileSync(file, 'old');
  return { folder, file, text: () => fs.readFileSync(file, 'utf8'), listing: () => fs.readdirSync(folder) };
}

test('the target is as it was until the commit, and a file that was left can be reopened', async () => {
  const { file, text, listing } = place();
  const first = await TempFile.create(file);
  await first.write('ne');
  await first.close();
  expect([text(), listing()]).toEqual(['old', ['file', `file.${first.id}.part`]]);
  const second = await TempFile.reopen(file, first.id);
  await second.write('w');
  await second.commit();
  await second.discard();
  expect([text(), listing()]).toEqual(['new', ['file']]);
  expect(await TempFile.reopen(file, first.id)).toBeUndefined();
});

test('a target that cannot be replaced is copied over only with mayOverwrite', async () => {
  const { file, text, listing } = place();
  const spy = vi
    .spyOn(fs.promises, 'rename')
    .mockRejectedValue(Object.assign(new Error(), { code: 'EBUSY' }));
  onTestFinished(() => spy.mockRestore());
  await expect(replaceFile(file, 'new')).rejects.toMatchObject({ code: 'EBUSY' });
  expect([text(), listing()]).toEqual(['old', ['file']]);
  await replaceFile(file, 'new', { mayOverwrite: true });
  expect([text(), listing()]).toEqual(['new', ['file']]);
});

test.skipIf(process.platform === 'win32')('modes, links and devices', async () => {
  const { folder, file } = place();
  fs.chmodSync(file, 0o640);
  await replaceFile(file, 'new');
  expect(fs.statSync(file).mode & 0o777).toBe(0o640);
  await replaceFile(file, 'new', { secret: true });
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
  fs.symlinkSync('absent', join(folder, 'link'));
  expect(await regularFileAt(join(folder, 'link'))).toBe(join(folder, 'absent'));
  fs.symlinkSync('loop', join(folder, 'loop'));
  await expect(regularFileAt(join(folder, 'loop'))).rejects.toMatchObject({ code: 'ELOOP' });
  expect([await regularFileAt('/dev/null'), await regularFileAt(folder)]).toEqual([undefined, undefined]);
});
