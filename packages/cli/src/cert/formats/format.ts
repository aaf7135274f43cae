import { type AuditResult, type Status, WORST_FIRST } from '@hawser/audit';

/** Nagios's exit codes. */
export const EXIT_CODES = { ok: 0, warning: 1, critical: 2, unknown: 3 } as const;

export type Tally = Record<Status, number>;

/** What is known of a run as a whole, whichever results a format was given. */
export interface RunSummary {
  tally: Tally;
  /** What gave no result, by the reason. */
  skipped: Map<string, { count: number; examples: string[] }>;
  /** How many results have each code in their `notChecked`. */
  notChecked: Map<string, number>;
  /** False if the run ended early. */
  isWhole: boolean;
}

/** Turns results into text. One that has to see them all returns nothing until the end. */
export interface Format {
  add(result: AuditResult): string;
  /** What a person should hear on standard error, since the output is for a program. */
  aside?(result: AuditResult): string | undefined;
  end?(summary: RunSummary): string;
  /** It is given every result, and heeds `--problems-only` itself. */
  isSummary?: boolean;
}

export const totalOf = (tally: Tally): number => Object.values(tally).reduce((sum, count) => sum + count);

/** The statuses that occurred, worst first. */
export const statusesIn = (tally: Tally): Status[] => WORST_FIRST.filter((status) => tally[status] > 0);

/** The `aside` of formats that programs read: a fault on this side, such as a bad line, needs a person to mend it. */
export function badLineAside({ status, error }: AuditResult): string | undefined {
  return status === 'unknown' ? error?.message : undefined;
}
