import { RetryHandler } from '@hawser/opener';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

test.each([0, 0.9])('a 503 that comes with %d ms left ends the call as a timeout', async (left) => {
  const lateAndBusy = {
    open(_request, { deadline }) {
      // No timer can run meanwhile, so the response is noticed first.
      while (deadline.remaining() > left);
      return { status: 503 };
    },
  };
  const opener = opening({ handlers: [new RetryHandler({ delay: 1 }), lateAndBusy] });
  await expect(opener.open('http://a.test/', { timeout: 20 })).rejects.toMatchObject({
    code: 'ETIMEDOUT',
    kind: 'total',
  });
});
