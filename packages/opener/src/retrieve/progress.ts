import { type Limits, within } from '@hawser/core/kit';

/** `totalSize` is -1 if it is unknown. A promise is awaited, and a throw ends the download. */
export type ReportHook = (blockCount: number, blockSize: number, totalSize: number) => unknown;

const BLOCK = 8192;

/** Calls the hook as Python does: at the start, for each full block, and for a last short one. */
export class Progress {
  readonly #hook: ReportHook | undefined;
  readonly #limits: Limits;
  #blocks: number | undefined;

  constructor(hook: ReportHook | undefined, limits: Limits) {
    this.#hook = hook;
    this.#limits = limits;
  }

  /** The first call gives the starting point. */
  async reach(bytes: number, total: number | undefined, isEnd = false): Promise<void> {
    const hook = this.#hook;
    if (hook === undefined) return;
    const blocks = isEnd ? Math.ceil(bytes / BLOCK) : Math.floor(bytes / BLOCK);
    this.#blocks ??= blocks - 1;
    while (this.#blocks < blocks) {
      const result = hook(++this.#blocks, BLOCK, total ?? -1);
      if (result instanceof Promise) await within(this.#limits, 'body', 'the report hook', () => result);
    }
  }

  restart(): void {
    this.#blocks = undefined;
  }
}
