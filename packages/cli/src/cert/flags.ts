import { STARTTLS_PORTS, type StartTlsProtocol } from '@hawser/tls';
import { newCommand, oneOf, parseArguments, wholeNumber } from '../arguments.js';
import { addBulkFlags, type BulkFlags } from '../bulk/flags.js';
import { usageError } from '../failure.js';
import { addNetworkFlags, type NetworkFlags } from '../network/flags.js';
import { addCheckFlags, type CheckFlags } from './check-flags.js';
import { addInputFlags, type InputFlags } from './input-flags.js';
import { addOutputFlags, type OutputFlags, withHtmlFile } from './output-flags.js';

const USUAL_CONCURRENCY = 100;
const USUAL_TIMEOUT = 10_000;

/** In days. */
export type Thresholds = Record<'warn' | 'critical', number>;

export interface CertFlags extends CheckFlags, NetworkFlags, BulkFlags, InputFlags, OutputFlags, Thresholds {
  operands: string[];
  /** `-` is standard input. */
  lists: string[];
  allAddresses?: boolean;
  servername?: string;
  starttls?: StartTlsProtocol;
}

const EPILOGUE = `
A target is HOST, HOST:PORT, [IPv6]:PORT, a URL, a range such as 192.0.2.0/24,
or a certificate file or folder: a path with a slash, or one that ends in .pem,
.crt, .cer, .cert, .der, .p7b, .p7c, .p12 or .pfx.
With no target, the list is read from standard input. -m is ${USUAL_TIMEOUT / 1000} by default.

Exit code: 0 ok, 1 warning, 2 critical, 3 unknown (bad usage or a bad target).
The worst counts, in the order critical, unknown, warning, ok.`;

/** Undefined once the help has been printed. */
export async function parseFlags(args: string[]): Promise<CertFlags | undefined> {
  const command = newCommand('hawser cert')
    .description('Explains the certificate chain of a host or a file, or audits a list of them.')
    .argument('[targets...]')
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
  addCheckFlags(command);
  addOutputFlags(addInputFlags(addBulkFlags(command, 'targets', USUAL_CONCURRENCY)));

  type Parsed = CertFlags & { file?: string[] };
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
  const { listFormat, column, portColumn, carry, origin } = flags;
  if (lists.length === 0 && (listFormat ?? column ?? portColumn ?? carry ?? origin) !== undefined) {
    throw usageError(
      '--list-format, --column, --port-column, --carry and --origin need a list. Give it with --file.',
    );
  }
  return { ...flags, operands, lists };
}

/** All that is done to a target is connecting, so both limits cover the whole of it. As in curl, 0 is none. */
export function timeoutOf({ maxTime, connectTimeout }: CertFlags): number {
  if (maxTime === undefined && !connectTimeout) return USUAL_TIMEOUT;
  return Math.min(maxTime || Number.POSITIVE_INFINITY, connectTimeout || Number.POSITIVE_INFINITY);
}
