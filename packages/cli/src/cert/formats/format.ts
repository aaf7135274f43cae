import type { AuditResult, Status } from '@hawser/audit';

/** Nagios's exit codes. */
export const EXIT_CODES = { ok: 0, warning: 1, critical: 2, unknown: 3 } as const;

export type Tally = Record<Status, number>;

/** Turns results into text. One that has to see them all returns nothing until the end. */
export interface Format {
  add(result: AuditResult): string;
  /** What a person should hear on standard error, since the output is for a program. */
  aside?(result: AuditResult): string | undefined;
  end?(tally: Tally): string;
}

/** A bad line is for whoever keeps the list to mend. */
export function badLineAside({ status, error }: AuditResult): string | undefined {
  return status === 'unknown' ? error?.message : undefined;
}
