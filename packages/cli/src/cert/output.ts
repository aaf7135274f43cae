import { fstatSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { InventoryReader } from '@hawser/audit';
import { isNullDevice } from '@hawser/core/kit';
import { type ReportSink, reportSink } from '../bulk/report-file.js';
import { usageError } from '../failure.js';
import type { Sink } from '../sink.js';
import { screenOf } from '../terminal.js';
import type { CertFlags } from './flags.js';
import { csvFormat } from './formats/csv.js';
import { badLineAside, type Format } from './formats/format.js';
import { htmlFormat } from './formats/html.js';
import { nagiosFormat } from './formats/nagios.js';
import { pemFormat } from './formats/pem.js';
import { pictureFormat } from './formats/picture.js';
import { prometheusFormat } from './formats/prometheus.js';
import { tableFormat } from './formats/table.js';
import { columnsOf, previewTargets } from './lists.js';
import { chosenFormat, type FormatName, type ReportRequest } from './output-flags.js';

/** How many targets of a list decide the width of the table. */
const LOOK_AHEAD = 1000;

/** A format, and where its text goes. */
export interface Report {
  format: Format;
  sink: ReportSink;
  problemsOnly: boolean;
}

/** The same for all the names of one regular file. `-` is standard input. */
function identityOf(path: string): string | undefined {
  try {
    const stats = path === '-' ? fstatSync(0, { bigint: true }) : statSync(path, { bigint: true });
    return stats.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  } catch {
    return undefined;
  }
}

/** Where a file that is not there yet will be. Windows takes a name in any case. */
const placeOf = (path: string): string =>
  process.platform === 'win32' ? resolve(path).toLowerCase() : resolve(path);

function checkPaths(requests: ReportRequest[], { lists, operands, passFile }: CertFlags): void {
  const taken = new Set<string>();
  for (const { path } of requests) {
    const identity = path === '-' ? undefined : identityOf(path);
    const inputs = [...lists, ...operands, passFile ?? ''];
    if (identity !== undefined && inputs.some((input) => identityOf(input) === identity)) {
      throw usageError(`"${path}" is an input, and would be overwritten. Write to another file.`);
    }
    if (isNullDevice(path)) continue;
    const file = identity ?? placeOf(path);
    if (taken.has(file)) {
      throw usageError(
        `Two reports would go to ${path === '-' ? 'standard output' : `"${path}"`}. Give each its own file.`,
      );
    }
    taken.add(file);
  }
}

async function formatOf(
  name: FormatName,
  flags: CertFlags,
  sink: Sink,
  lists: InventoryReader[],
  single: boolean,
) {
  switch (name) {
    case 'json':
      return { add: (result) => `${JSON.stringify(result)}\n`, aside: badLineAside } satisfies Format;
    case 'csv':
      return csvFormat(await columnsOf(lists), flags.wide === true);
    case 'pem':
      return pemFormat(single);
    case 'prometheus':
      return prometheusFormat(flags.allAddresses === true);
    case 'nagios':
      return nagiosFormat(flags);
    case 'html':
      return htmlFormat(flags);
    case 'verbose':
      return pictureFormat(screenOf(sink), flags);
    case 'table':
      return tableFormat(
        screenOf(sink),
        flags,
        await columnsOf(lists),
        await previewTargets(flags, LOOK_AHEAD),
      );
  }
}

/** The main output, then each `--report`. A path that cannot be written fails now. */
export async function openReports(
  flags: CertFlags,
  lists: InventoryReader[],
  single: boolean,
): Promise<Report[]> {
  const main = { format: chosenFormat(flags) ?? (single ? 'verbose' : 'table'), path: flags.output ?? '-' };
  const requests = [main, ...(flags.report ?? [])];
  checkPaths(requests, flags);
  const reports: Report[] = [];
  for (const request of requests) {
    const { format, path } = request;
    // Metrics and pages are published, and may be read-only so that nothing edits them in place.
    const sink = await reportSink(path, { spareReadOnly: format !== 'html' && format !== 'prometheus' });
    const problemsOnly = request === main && flags.problemsOnly === true;
    reports.push({
      sink,
      problemsOnly,
      format: await formatOf(format, { ...flags, problemsOnly }, sink, lists, single),
    });
  }
  return reports;
}
