import { expect, test } from 'vitest';
import { opening } from './peers.js';

test('time that runs out as a redirect comes was spent on the response, not in a queue', async () => {
  const late = {
    open({ history }, { deadline }) {
      if (history.length > 0) return undefined;
      // No timer can run meanwhile, so the redirect is noticed first.
      while (deadline.remaining() > 0);
      return { status: 302, headers: { location: '/next' } };
    },
  };
  await expect(opening({ handlers: [late] }).open('http://a.test/', { timeout: 20 })).rejects.toMatchObject({
    code: 'ETIMEDOUT',
    phase: 'headers',
  });
});
