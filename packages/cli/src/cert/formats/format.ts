import type { Result, Status } from '../result.js';

export type Tally = Record<Status, number>;

/** Turns results into text. One that has to see them all returns nothing until the end. */
export interface Format {
  add(result: Result): string;
  /** What a person should hear on standard error, since the output is for a program. */
  aside?(result: Result): string | undefined;
  end?(tally: Tally): string;
}

/** A bad line is for whoever keeps the list to mend. */
export function badLineAside({ status, error }: Result): string | undefined {
  return status === 'unknown' ? error?.message : undefined;
}
