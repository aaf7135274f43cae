import { Scope } from './scope.js';

/**
 * Yields the results of `work` in the order in which they finish. At most `limit` items are being worked on or
 * waiting to be taken, so a slow reader slows the work. If `items` throws, the results of what has been started
 * come first. `signal` ends the wait with its reason; ending the work itself is up to the caller.
 */
export async function* concurrently<Item, Result>(
  items: Iterable<Item> | AsyncIterable<Item>,
  limit: number,
  work: (item: Item) => Promise<Result>,
  signal?: AbortSignal,
): AsyncGenerator<Result, void, undefined> {
  const scope = new Scope({ signal });
  const settled: Promise<Result>[] = [];
  let untaken = 0;
  let feeding = true;
  let wakeReader = (): void => {};
  let wakeFeeder = (): void => {};

  // It runs beside the reader, so that results come while a slow source has no next item yet.
  async function feed(): Promise<void> {
    for await (const item of items) {
      if (untaken >= limit) await scope.wait(new Promise<void>((resolve) => (wakeFeeder = resolve)));
      if (scope.ended) return;
      const result = work(item);
      const arrive = (): void => {
        settled.push(result);
        wakeReader();
      };
      untaken++;
      result.then(arrive, arrive);
    }
  }

  const fed = feed().finally(() => {
    feeding = false;
    wakeReader();
  });
  fed.catch(() => {});
  try {
    while (feeding || untaken > 0) {
      if (scope.ended) throw scope.reason;
      const next = settled.shift();
      if (next === undefined) {
        await scope.wait(new Promise<void>((resolve) => (wakeReader = resolve)));
      } else {
        yield await next;
        untaken--;
        wakeFeeder();
      }
    }
    await fed;
  } finally {
    scope.end();
  }
}
