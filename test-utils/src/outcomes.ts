/** Waits for a call that must fail, and tells how and when it did. */
export async function failure(call: () => Promise<unknown>): Promise<{ error: Error; elapsed: number }> {
  const start = performance.now();
  try {
    await call();
  } catch (error) {
    return { error: error as Error, elapsed: performance.now() - start };
  }
  throw new Error('The call succeeded, and should have failed.');
}
