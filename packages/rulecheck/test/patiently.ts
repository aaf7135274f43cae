/** For a test that uses `patiently`. */
export const PATIENT = { timeout: 120_000 };

/**
 * For a story in which one thing must meet a time limit and another must finish inside it. It is told with
 * short times, and if that fails, with all of them eight times as long. A fault fails both; a busy machine does not.
 */
export function patiently(story: (scale: number) => Promise<void>): Promise<void> {
  return story(1).catch(() => story(8));
}
