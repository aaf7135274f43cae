import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';
import { newCommand, Option, oneOf, parseArguments, repeated, wholeNumber } from '../arguments.js';
import { addBulkFlags, type BulkFlags } from '../bulk/shard.js';
import { usageError } from '../failure.js';
import { addNetworkFlags, type NetworkFlags } from '../network-flags.js';

const USUAL_CONCURRENCY = 100;
const USUAL_TIMEOUT = 10_000;

const FORMATS = {
  verbose: 'the whole picture of each chain, as for a single target',
  json: 'a line of JSON for each target',
  csv: 'a row of CSV for each target',
  prometheus: "metrics in Prometheus's text format",
  html: 'one page with a timeline and a sortable table',
  pem: 'the certificates as they were sent',
} as const;

type FormatName = keyof typeof FORMATS;

/** In days. */
export type Thresholds = Record<'warn' | 'critical', number>;

export interface CertFlags extends NetworkFlags, BulkFlags, Thresholds {
  operands: string[];
  /** `-` is standard input. */
  lists: string[];
  allAddresses?: boolean;
  servername?: string;
  starttls?: StartTlsProtocol;
  format: FormatName | undefined;
  output?: string;
}

const EPILOGUE = `
A target is HOST, HOST:PORT, [IPv6]:PORT, a URL, or a certificate file: a path
with a slash, or one that ends in .pem, .crt, .cer, .cert, .der, .p7b or .p7c.
With no target, the list is read from standard input. -m is ${USUAL_TIMEOUT / 1000} by default.

Exit code: 0 ok, 1 warning, 2 critical, 3 unknown (bad usage or a bad target).
The worst counts, in the order critical, unknown, warning, ok.`;

/** `--html report.html`, as `hawser rules` takes it. No host's name ends so. */
function withHtmlFile(args: string[]): string[] {
  return args.flatMap((each, at) =>
    args[at - 1] === '--html' && /\.html?$/i.test(each) && !each.includes('://') ? ['--output', each] : each,
  );
}

/** Undefined once the help has been printed. */
export async function parseFlags(args: string[]): Promise<CertFlags | undefined> {
  const command = newCommand('hawser cert')
    .description('Explains the certificate chain of a host or a file, or audits a list of them.')
    .argument('[targets...]')
    .option('--file <list>', 'read targets from this file, one a line; - is standard input', repeated)
    .option('--warn <days>', 'a warning with fewer days left', wholeNumber, 20)
    .option('--critical <days>', 'critical with fewer days left', wholeNumber, 7)
    .option('--all-addresses', 'check each address of a host, and not just the first to answer')
    .option('--servername <name>', 'ask for this name, and check the certificate against it')
    .option(
      '--starttls <protocol>',
      `begin in plain text: ${Object.keys(STARTTLS_PORTS).join(', ')}`,
      oneOf(...Object.keys(STARTTLS_PORTS)),
    )
    .addHelpText('after', EPILOGUE);
  addBulkFlags(command, 'targets', USUAL_CONCURRENCY).optionsGroup('Output:');
  const names = Object.keys(FORMATS) as FormatName[];
  for (const name of names) {
    const option = new Option(`${name === 'verbose' ? '-v, ' : ''}--${name}`, FORMATS[name]);
    command.addOption(option.conflicts(names.filter((other) => other !== name)));
  }
  command.option('-o, --output <file>', 'write to this file');

  type Parsed = CertFlags & Partial<Record<FormatName, true>> & { file?: string[] };
  const flags = await parseArguments<Parsed>(addNetworkFlags(command), withHtmlFile(args));
  if (flags === undefined) return undefined;
  const operands = command.args.filter((each) => each !== '-');
  const lists = [...new Set([...(flags.file ?? []), ...command.args.filter((each) => each === '-')])];
  if (operands.length + lists.length === 0) {
    if (process.stdin.isTTY)
      throw usageError('Name a host or a file, or give --file. See "hawser cert --help".');
    lists.push('-');
  }
  if (flags.allAddresses && flags.unixSocket !== undefined) {
    throw usageError('--all-addresses cannot go with --unix-socket, which has no address.');
  }
  return { ...flags, operands, lists, format: names.find((name) => flags[name]) };
}

/** All that is done to a target is connecting, so both limits cover the whole of it. As in curl, 0 is none. */
export function timeoutOf({ maxTime, connectTimeout }: CertFlags): number {
  if (maxTime === undefined && !connectTimeout) return USUAL_TIMEOUT;
  return Math.min(maxTime || Number.POSITIVE_INFINITY, connectTimeout || Number.POSITIVE_INFINITY);
}
