import { Pacer } from '@hawser/core/kit';
import type { RequestBody } from '../messages/body.js';

/** One reading of a body, at no more than `rate` bytes a second. `destroy` ends it, also during a wait. */
export function paced(body: RequestBody, rate: number): AsyncIterable<Uint8Array> & { destroy(): void } {
  const pacer = new Pacer(rate);
  let wake: (() => void) | undefined;
  let destroyed = false;
  return {
    async *[Symbol.asyncIterator]() {
      for await (const chunk of body.chunks()) {
        for (let at = 0; at < chunk.length; at += pacer.step) {
          const piece = chunk.subarray(at, at + pacer.step);
          pacer.passed(piece.length);
          await new Promise<void>((resolve) => {
            wake = resolve;
            if (destroyed || !pacer.holds(resolve)) resolve();
          });
          if (destroyed) return;
          yield piece;
        }
      }
    },
    destroy() {
      destroyed = true;
      pacer.stop();
      wake?.();
      body.discard();
    },
  };
}
