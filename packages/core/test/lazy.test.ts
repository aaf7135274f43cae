import { HawserError, lazy, toHawserError } from '@hawser/core';
import { expect, test, vi } from 'vitest';

test('a library is loaded once, and again only after a failure', async () => {
  const load = vi.fn().mockRejectedValueOnce(new Error('no memory')).mockResolvedValue('library');
  const library = lazy('left-pad', load);
  expect(load).not.toHaveBeenCalled();
  const error = await library().catch((reason) => reason);
  expect(error).toBeInstanceOf(HawserError);
  expect(error.message).toBe('Could not load left-pad: no memory');
  expect(await Promise.all([library(), library()])).toEqual(['library', 'library']);
  expect(load).toHaveBeenCalledTimes(2);
});

test('running out of file descriptors comes with its remedy', () => {
  const cause = Object.assign(new Error('too many open files'), { code: 'EMFILE' });
  expect(toHawserError(cause, 'dns', 'Could not ask').message).toMatch(
    /^Could not ask: too many.*\(ulimit -n\)\.$/,
  );
});
