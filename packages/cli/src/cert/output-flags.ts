import { extname } from 'node:path';
import type { Command } from 'commander';
import { InvalidArgumentError, Option } from '../arguments.js';

const FORMATS = {
  verbose: 'the whole picture of each chain, as for a single target',
  json: 'a line of JSON for each target',
  csv: 'a row of CSV for each target',
  prometheus: "metrics in Prometheus's text format",
  nagios: 'one line with performance data, then the worst results',
  html: 'one page with a timeline and a table to sort and group',
  pem: 'the certificates as they were sent',
} as const;

type FormatFlag = keyof typeof FORMATS;
export type FormatName = FormatFlag | 'table';

const FORMAT_FLAGS = Object.keys(FORMATS) as FormatFlag[];
const FORMAT_NAMES: readonly FormatName[] = ['table', ...FORMAT_FLAGS];
const BY_ENDING: Record<string, FormatName> = {
  '.json': 'json',
  '.jsonl': 'json',
  '.csv': 'csv',
  '.prom': 'prometheus',
  '.html': 'html',
  '.htm': 'html',
  '.pem': 'pem',
  '.txt': 'table',
};

/** One format, and where it goes. `-` is standard output. */
export interface ReportRequest {
  format: FormatName;
  path: string;
}

export interface OutputFlags extends Partial<Record<FormatFlag, true>> {
  output?: string;
  report?: ReportRequest[];
  problemsOnly?: boolean;
  wide?: boolean;
}

function reportOf(text: string, earlier: ReportRequest[] = []): ReportRequest[] {
  const named = FORMAT_NAMES.find((name) => text.startsWith(`${name}=`));
  const format = named ?? BY_ENDING[extname(text).toLowerCase()];
  if (format !== undefined)
    return [...earlier, { format, path: named ? text.slice(named.length + 1) : text }];
  throw new InvalidArgumentError(
    `End the name in ${Object.keys(BY_ENDING).join(', ')}, or write FORMAT=FILE with one of ${FORMAT_NAMES.join(', ')}.`,
  );
}

export function addOutputFlags(command: Command): Command {
  command.optionsGroup('Output (one format, and more with --report):');
  for (const name of FORMAT_FLAGS) {
    const option = new Option(`${name === 'verbose' ? '-v, ' : ''}--${name}`, FORMATS[name]);
    command.addOption(option.conflicts(FORMAT_FLAGS.filter((other) => other !== name)));
  }
  return command
    .option('-o, --output <file>', 'write to this file')
    .option('--problems-only', 'leave out the results that are ok')
    .option(
      '--report <file>',
      'also write all results there, as its ending or FORMAT=FILE says; may be repeated',
      reportOf,
    )
    .option('--wide', 'more columns in the table and the CSV: key, signature and the rest');
}

/** The format that a flag has chosen. */
export const chosenFormat = (flags: OutputFlags): FormatName | undefined =>
  FORMAT_FLAGS.find((name) => flags[name]);

/** Accepts `--html report.html`, as `hawser rules` does. No host name ends in .html, so it cannot be a target. */
export function withHtmlFile(args: string[]): string[] {
  return args.flatMap((each, at) =>
    args[at - 1] === '--html' && /\.html?$/i.test(each) && !each.includes('://') ? ['--output', each] : each,
  );
}
