import { checkOptionNames, lazyImport } from '@hawser/core/kit';
import { checkMetric, type Metric } from '../settings.js';
import { type YieldIfDue, yielder } from '../yielder.js';
import { uncopiedShare } from './copying.js';
import { editCount } from './edits.js';
import { Outline, scanOutline } from './outline.js';

/** How far apart two pages are. */
export interface Distance {
  /** From 0 to 1. */
  distance: number;
  /** False where the pages were too large or too deep for the exact method. */
  exact: boolean;
}

export const loadParser = lazyImport('parse5', () => import('./html-tree.js'));

const markupOf = (page: Buffer): string => {
  if (page[0] === 0xff && page[1] === 0xfe) return new TextDecoder('utf-16le').decode(page);
  if (page[0] === 0xfe && page[1] === 0xff) return new TextDecoder('utf-16be').decode(page);
  // Tags are ASCII in every other encoding of the web. A UTF-8 mark would count as text, and open the body.
  return page.toString('latin1').replace(/^\xef\xbb\xbf/, '');
};

async function markupDistance(first: Buffer, second: Buffer, yieldIfDue: YieldIfDue): Promise<Distance> {
  const { parseOutline } = await loadParser();
  const [one, two] = [markupOf(first), markupOf(second)];
  const symbols = new Map<string, number>();
  let a = await parseOutline(one, new Outline(symbols), yieldIfDue);
  let b = a && (await parseOutline(two, new Outline(symbols), yieldIfDue));
  const parsed = b !== undefined;
  if (a === undefined || b === undefined) {
    // Both by the same method, or their difference would be that of the methods.
    a = await scanOutline(one, new Outline(symbols), yieldIfDue);
    b = await scanOutline(two, new Outline(symbols), yieldIfDue);
  }
  const { edits, exact } = await editCount(a, b, symbols.size, yieldIfDue);
  return { distance: edits / (a.length + b.length || 1), exact: exact && parsed };
}

async function measure(
  first: Buffer,
  second: Buffer,
  metric: Metric,
  signal?: AbortSignal,
): Promise<Distance> {
  signal?.throwIfAborted();
  const yieldIfDue = yielder(signal);
  if (metric === 'markup') return markupDistance(first, second, yieldIfDue);
  const distance = Math.max(
    await uncopiedShare(first, second, yieldIfDue),
    await uncopiedShare(second, first, yieldIfDue),
  );
  return { distance, exact: true };
}

function bytesOf(page: string | Uint8Array): Buffer {
  if (typeof page === 'string') return Buffer.from(page);
  if (page instanceof Uint8Array) return Buffer.from(page.buffer, page.byteOffset, page.byteLength);
  throw new TypeError('pageDistance takes two pages, as strings or bytes.');
}

// One at a time: they share a thread, so several at once would be no faster, and each needs large tables.
let queue: Promise<unknown> = Promise.resolve();

/** How far apart two pages are. The work is done in short turns, so that sockets and timers carry on. */
export async function pageDistance(
  first: string | Uint8Array,
  second: string | Uint8Array,
  options: { metric?: Metric; signal?: AbortSignal } = {},
): Promise<Distance> {
  checkOptionNames(options, ['metric', 'signal'], 'pageDistance');
  const { metric = 'markup', signal } = options;
  checkMetric(metric, 'metric');
  const [a, b] = [bytesOf(first), bytesOf(second)];
  if (a.equals(b)) return { distance: 0, exact: true };
  const result = queue.then(() => measure(a, b, metric, signal));
  queue = result.catch(() => {});
  return result;
}
