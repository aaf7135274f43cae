const pending: (() => unknown)[] = [];

/** Has `close` run after the current test. Every server here registers itself, so start them in the test. */
export function closeLater(close: () => unknown): void {
  pending.push(close);
}

export async function closeAll(): Promise<void> {
  for (const close of pending.splice(0).reverse()) await close();
}
