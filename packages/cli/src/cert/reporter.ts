import type { AuditResult, Skip } from '@hawser/audit';
import { printable, type Scope } from '@hawser/core/kit';
import type { ProgressBar } from '../progress.js';
import { note, warn } from '../sink.js';
import type { RunSummary, Tally } from './formats/format.js';
import { skipNotes } from './formats/wording.js';
import type { Report } from './output.js';

/** How many targets a note names, of those that were skipped for one reason. */
const MAX_EXAMPLES = 3;

/** Writes the results of one run to each of its reports. */
export class Reporter {
  readonly #reports: Report[];
  readonly #summary: RunSummary;
  readonly #progress: ProgressBar;
  readonly #scope: Scope;
  /** The reports that have been given a result, and not yet their end. */
  readonly #begun = new Set<Report>();

  constructor(reports: Report[], tally: Tally, progress: ProgressBar, scope: Scope) {
    this.#reports = reports;
    this.#summary = { tally, skipped: new Map(), notChecked: new Map(), isWhole: false };
    this.#progress = progress;
    this.#scope = scope;
  }

  async add(result: AuditResult): Promise<void> {
    const { tally, notChecked } = this.#summary;
    tally[result.status]++;
    for (const { code } of result.notChecked) {
      // No flag would have this checked, so a summary has nothing to advise.
      if (code !== 'revocation-unpublished') notChecked.set(code, (notChecked.get(code) ?? 0) + 1);
    }
    for (const report of this.#reports) {
      const { format, sink, problemsOnly } = report;
      if (problemsOnly && result.status === 'ok' && !format.isSummary) continue;
      const text = format.add(result);
      this.#begun.add(report);
      const aside = report === this.#reports[0] ? format.aside?.(result) : undefined;
      if (aside !== undefined || (text !== '' && sink.isTerminal)) this.#progress.clear();
      await Promise.all([
        text !== '' && this.#write(report, text),
        aside !== undefined && this.#scope.wait(warn(aside)),
      ]);
    }
  }

  skip({ target, reason }: Skip): void {
    const group = this.#summary.skipped.get(reason) ?? { count: 0, examples: [] };
    if (group.count++ < MAX_EXAMPLES) group.examples.push(target);
    this.#summary.skipped.set(reason, group);
  }

  /** Tells standard error what gave no result. */
  async noteSkips(): Promise<void> {
    for (const text of skipNotes(this.#summary)) await note(`${text}\n`);
  }

  /** Files go first, so that a reader that has closed standard output costs none of them. */
  async commit(): Promise<void> {
    this.#summary.isWhole = true;
    const failures: unknown[] = [];
    for (const report of this.#reports.toSorted((a, b) => Number(b.sink.hasPart) - Number(a.sink.hasPart))) {
      this.#begun.delete(report);
      try {
        await this.#write(report, report.format.end?.(this.#summary) ?? '');
        await report.sink.commit();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }

  /** Leaves the old reports. Each part gets the results so far, and is named. */
  async abandon(): Promise<void> {
    for (const report of this.#reports) {
      const { format, sink } = report;
      if (sink.hasPart && this.#begun.has(report))
        await sink.write(format.end?.(this.#summary) ?? '').catch(() => {});
      const part = await sink.abandon();
      if (part !== undefined) await note(`The results so far are in "${printable(part)}".\n`);
    }
  }

  /** A pipe may never take its text, and must not hold up an interruption. A part is always written whole. */
  #write({ sink }: Report, text: string): Promise<void> {
    return sink.hasPart ? sink.write(text) : this.#scope.wait(sink.write(text));
  }
}
