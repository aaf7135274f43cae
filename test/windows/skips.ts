/** Tests that cannot run, and why. Under each file is a part of each test's full name, or `''` for all of them. */
export interface Skip {
  reason: string;
  tests: Record<string, string[]>;
}

/** What Windows itself lacks. Tests that say `skipIf(process.platform === 'win32')` are not repeated here. */
export const ON_WINDOWS: Skip[] = [];

/** What Wine lacks. These do run on Windows. */
export const UNDER_WINE: Skip[] = [];
