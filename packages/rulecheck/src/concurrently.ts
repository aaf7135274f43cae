/** Yields results as they come. At most `limit` items are being worked on, or waiting to be taken. */
export async function* concurrently<Item, Result>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const settled: Promise<Result>[] = [];
  let wake = (): void => {};
  let started = 0;
  for (let taken = 0; taken < items.length; taken++) {
    while (started < Math.min(items.length, taken + limit)) {
      const result = work(items[started++] as Item);
      const arrive = (): void => {
        settled.push(result);
        wake();
      };
      result.then(arrive, arrive);
    }
    if (settled.length === 0) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    yield await (settled.shift() as Promise<Result>);
  }
}
