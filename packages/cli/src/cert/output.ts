import { statSync } from 'node:fs';
import { type ReportSink, reportSink } from '../bulk/report-file.js';
import { usageError } from '../failure.js';
import type { Sink } from '../sink.js';
import type { CertFlags } from './flags.js';
import { csvFormat } from './formats/csv.js';
import { badLineAside, type Format } from './formats/format.js';
import { htmlFormat } from './formats/html.js';
import { pemFormat } from './formats/pem.js';
import { pictureFormat } from './formats/picture.js';
import { prometheusFormat } from './formats/prometheus.js';
import { tableFormat } from './formats/table.js';
import { screenOf } from './formats/terminal.js';
import { survey } from './lists.js';

/** How many targets of a list decide the width of the table. */
const LOOK_AHEAD = 1000;

function identityOf(path: string): string | undefined {
  try {
    const stats = statSync(path === '-' ? '/dev/stdin' : path, { bigint: true });
    return stats.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  } catch {
    return undefined;
  }
}

export function openSink({ output = '-', format, lists, operands }: CertFlags): Promise<ReportSink> {
  const identity = output === '-' ? undefined : identityOf(output);
  if (identity !== undefined && [...lists, ...operands].some((path) => identityOf(path) === identity)) {
    throw usageError(`"${output}" is an input, and would be overwritten. Give -o another file.`);
  }
  // Metrics and pages are published, and may be read-only so that nothing edits them in place.
  return reportSink(output, { spareReadOnly: format !== 'html' && format !== 'prometheus' });
}

async function longestTarget({ operands, lists }: CertFlags): Promise<number | undefined> {
  const listed = await survey(lists, LOOK_AHEAD);
  return listed && operands.reduce((most, { length }) => Math.max(most, length), listed.longest);
}

export async function chooseFormat(flags: CertFlags, sink: Sink): Promise<Format> {
  const allAddresses = flags.allAddresses === true;
  const single = flags.operands.length === 1 && flags.lists.length === 0 && !allAddresses;
  switch (flags.format ?? (single ? 'verbose' : 'table')) {
    case 'json':
      return { add: (result) => `${JSON.stringify(result)}\n`, aside: badLineAside };
    case 'csv':
      return csvFormat();
    case 'pem':
      return pemFormat(single);
    case 'prometheus':
      return prometheusFormat(allAddresses);
    case 'html':
      return htmlFormat(flags);
    case 'verbose':
      return pictureFormat(screenOf(sink), flags);
    case 'table':
      return tableFormat(screenOf(sink), flags, await longestTarget(flags));
  }
}
