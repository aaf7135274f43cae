import { toBuffer } from '../chunk.js';
import { Collector } from '../collector.js';
import type { RawSource } from '../raw-source.js';

const BATCH = 16 * 1024;

/**
 * The raw source's chunks, for a decoder. Each write to one is a trip to the thread pool, so small chunks that
 * come within one turn of the event loop are joined. None is held back for longer than that.
 */
export async function* batches(raw: RawSource): AsyncGenerator<Buffer> {
  const batch = new Collector();
  let resume: (() => void) | undefined;
  const wake = (): void => resume?.();
  let turn: NodeJS.Immediate | undefined;
  let turned = false;
  const take = (): Buffer => {
    clearImmediate(turn);
    turn = undefined;
    turned = false;
    return batch.take();
  };
  const onTurn = (): void => {
    turned = true;
    wake();
  };
  try {
    for (let chunk = raw.pull(wake); chunk !== null; chunk = raw.pull(wake)) {
      if (chunk !== undefined) {
        batch.add(toBuffer(chunk));
        if (batch.length >= BATCH) yield take();
      } else if (turned) {
        raw.stopWaiting();
        yield take();
      } else {
        if (batch.length > 0) turn ??= setImmediate(onTurn);
        await new Promise<void>((resolve) => {
          resume = resolve;
        });
      }
    }
  } catch (error) {
    // What came before a failure is still decoded, for `partial`.
    if (batch.length > 0) yield take();
    throw error;
  }
  if (batch.length > 0) yield take();
}
