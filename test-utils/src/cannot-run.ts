let skip: ((reason: string) => never) | undefined;

/** Has `cannotRun` skip the current test. Only the set-up for Windows does, so on Linux it is a failure. */
export function skipWith(skipTest: typeof skip): void {
  skip = skipTest;
}

/** Ends a test for which this system lacks something. */
export function cannotRun(reason: string): never {
  if (skip !== undefined) skip(reason);
  throw new Error(reason);
}
