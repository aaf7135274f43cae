import { closeLater, holdClock } from '@hawser/test-utils';
import { vi } from 'vitest';

/** No deadline passes, and no question is sent again until the test advances the timers. Gives the undoing. */
export function stopTime(): () => void {
  const clock = holdClock();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const resume = () => {
    vi.useRealTimers();
    clock.release();
  };
  closeLater(resume);
  return resume;
}
