import type { Auth } from '@hawser/opener';
import type { Command } from 'commander';
import { byteCount, newCommand, repeated, seconds, wholeNumber } from '../arguments.js';
import { addNetworkFlags, type NetworkFlags } from '../network-flags.js';
import { VERSION } from '../version.js';

/** One use of a flag whose order among its relatives matters. */
export interface Use {
  flag: string;
  value: string;
}

export interface Flags extends NetworkFlags {
  url?: string[];
  globoff?: boolean;
  request?: string;
  head?: boolean;
  get?: boolean;
  header?: string[];
  userAgent?: string;
  referer?: string;
  range?: string;
  continueAt?: number | '-';
  compressed?: boolean;
  http2?: boolean;
  sslReqd?: boolean;
  /** -d and its relatives. */
  dataUses?: Use[];
  formUses?: Use[];
  uploadFile?: string[];
  user?: string;
  authScheme?: Auth['scheme'];
  oauth2Bearer?: string;
  netrc?: boolean;
  netrcOptional?: boolean;
  netrcFile?: string;
  cookie?: string[];
  cookieJar?: string;
  location?: boolean;
  locationTrusted?: boolean;
  maxRedirs: number;
  post301?: boolean;
  post302?: boolean;
  post303?: boolean;
  /** -o and -O. */
  outputUses?: Use[];
  remoteNameAll?: boolean;
  remoteHeaderName?: boolean;
  outputDir?: string;
  createDirs?: boolean;
  include?: boolean;
  dumpHeader?: string;
  writeOut?: string;
  timings?: boolean;
  verbose?: boolean;
  silent?: boolean;
  showError?: boolean;
  progressBar?: boolean;
  progressMeter: boolean;
  fail?: boolean;
  failWithBody?: boolean;
  failEarly?: boolean;
  maxFilesize?: number;
  speedLimit?: number;
  speedTime?: number;
  retry?: number;
  retryDelay?: number;
  retryMaxTime?: number;
  retryConnrefused?: boolean;
  retryAllErrors?: boolean;
}

const SUBCOMMANDS = `
Other commands, each with its own --help:
  hawser dns NAME [TYPE] [@SERVER]    look a name up
  hawser cert HOST[:PORT]…            explain and audit certificates
  hawser run [options] -- COMMAND     run a Node program under these network options
  hawser rules CONFIG                 check HTTPS rewrite rules`;

function inOrder(command: Command, list: keyof Flags, flags: string[]): void {
  for (const flag of flags) {
    command.on(`option:${flag}`, (value = '') =>
      command.setOptionValue(list, [...(command.getOptionValue(list) ?? []), { flag: `--${flag}`, value }]),
    );
  }
}

function addRequestFlags(command: Command): void {
  command
    .optionsGroup('Request:')
    .option('--url <url>', 'a URL, as an operand is', repeated)
    .option('-g, --globoff', 'take {a,b} and [1-9] in URLs as they are')
    .option('-X, --request <method>', 'the method, also after redirects')
    .option('-I, --head', 'fetch the headers only')
    .option('-H, --header <header>', '"Name: value"; "Name:" removes, "Name;" is empty; or @file', repeated)
    .option('-A, --user-agent <name>', 'the User-Agent header')
    .option('-e, --referer <url>', 'the Referer header; with ";auto", set at each redirect')
    .option('-r, --range <range>', 'fetch these bytes, such as 0-499')
    .option('-C, --continue-at <offset>', 'resume a download; "-" for the size of the file', (text) =>
      text === '-' ? text : wholeNumber(text),
    )
    .option('--compressed', 'ask for a compressed response, and decode it')
    .option('--http2', 'offer HTTP/2 to https servers')
    .option('--http1.1', 'use HTTP/1.1 (the default)')
    .on('option:http1.1', () => command.setOptionValue('http2', false))
    .option('--ssl-reqd', 'require TLS for ftp URLs')
    .optionsGroup('Body:')
    .option('-d, --data <data>', 'POST form data; @file is read without its line breaks')
    .option('--data-ascii <data>', 'the same as -d')
    .option('--data-binary <data>', 'as -d, but @file is sent as it is')
    .option('--data-raw <data>', 'as -d, but @ means nothing')
    .option('--data-urlencode <data>', 'as -d, encoded: text, name=text, @file or name@file')
    .option('--json <data>', 'POST JSON, or @file')
    .option('-G, --get', 'put the data in the query, and use GET')
    .option('-F, --form <name=content>', 'POST a multipart field; @file attaches, <file inserts')
    .option('--form-string <name=text>', 'as -F, but the text is taken as it is')
    .option('-T, --upload-file <file>', 'PUT this file, or "-" for standard input', repeated);
  inOrder(command, 'dataUses', ['data', 'data-ascii', 'data-binary', 'data-raw', 'data-urlencode', 'json']);
  inOrder(command, 'formUses', ['form', 'form-string']);
}

function addSessionFlags(command: Command): void {
  command
    .optionsGroup('Credentials and cookies:')
    .option('-u, --user <user:password>', 'credentials; with no colon, the password is asked for')
    .option('--basic', 'sign in with Basic (the default)')
    .option('--digest', 'sign in with Digest')
    .option('--anyauth', 'wait for the server to ask, and use its strongest scheme')
    .on('option:basic', () => command.setOptionValue('authScheme', 'basic'))
    .on('option:digest', () => command.setOptionValue('authScheme', 'digest'))
    .on('option:anyauth', () => command.setOptionValue('authScheme', 'any'))
    .option('--oauth2-bearer <token>', 'send this bearer token')
    .option('-n, --netrc', 'take credentials from ~/.netrc')
    .option('--netrc-optional', 'the same, if that file exists')
    .option('--netrc-file <file>', 'the same, from this file')
    .option('-b, --cookie <data|file>', 'send "name=value", or the cookies in a file', repeated)
    .option('-c, --cookie-jar <file>', 'save the cookies to this file at the end')
    .optionsGroup('Redirects:')
    .option('-L, --location', 'follow redirects')
    .option('--location-trusted', 'as -L, and send credentials to other hosts too')
    .option(
      '--max-redirs <count>',
      'the most redirects; -1 for no limit',
      (text) => (text === '-1' ? Number.POSITIVE_INFINITY : wholeNumber(text)),
      50,
    )
    .option('--post301', 'keep a POST after a 301')
    .option('--post302', 'keep a POST after a 302')
    .option('--post303', 'keep a POST after a 303');
}

function addOutputFlags(command: Command): void {
  command
    .optionsGroup('Output:')
    .option('-o, --output <file>', 'write the next URL to this file')
    .option('-O, --remote-name', 'write the next URL to a file named as in the URL')
    .option('--remote-name-all', '-O for every URL')
    .option('-J, --remote-header-name', 'with -O, take the name from Content-Disposition')
    .option('--output-dir <folder>', 'the folder for -o and -O')
    .option('--create-dirs', 'create the folders that -o needs')
    .option('-i, --include', 'write the response headers before the body')
    .option('-D, --dump-header <file>', 'write the response headers to this file')
    .option('-w, --write-out <format>', 'print this afterwards, with variables such as %{http_code}')
    .option('--timings', 'show how long each step took')
    .option('-v, --verbose', 'show connections, certificates and headers')
    .option('-s, --silent', 'show no progress, warnings or errors')
    .option('-S, --show-error', 'with -s, show errors')
    .option('-#, --progress-bar', 'show progress, even if standard error is no terminal')
    .option('--no-progress-meter', 'show no progress')
    .option('-N, --no-buffer', 'write each piece as it arrives (always so)')
    .option('-q, --disable', 'read no configuration file (none ever is)');
  inOrder(command, 'outputUses', ['output', 'remote-name']);
}

function addFailureFlags(command: Command): void {
  command
    .optionsGroup('Failures:')
    .option('-f, --fail', 'exit 22, with no body, for a status of 400 or more')
    .option('--fail-with-body', 'the same, but write the body')
    .option('--fail-early', 'stop at the first URL that fails')
    .option('--max-filesize <bytes>', 'refuse a larger body', byteCount)
    .option('-Y, --speed-limit <bytes>', 'give up below this many bytes a second', wholeNumber)
    .option('-y, --speed-time <seconds>', 'the time over which that is measured (30)', seconds)
    .option('--retry <count>', 'try again after a timeout, or 408, 429, 500, 502, 503 or 504', wholeNumber)
    .option('--retry-delay <seconds>', 'wait this long each time, in place of 1, 2, 4… seconds', seconds)
    .option('--retry-max-time <seconds>', 'start no retry after this long', seconds)
    .option('--retry-connrefused', 'also retry a refused connection')
    .option('--retry-all-errors', 'retry after any failure');
}

export function transferCommand(): Command {
  const command = newCommand('hawser')
    .description("Transfers URLs, with curl's flags, defaults and exit codes.")
    .usage('[options] URL…')
    .argument('[url...]')
    .version(`hawser ${VERSION} (Node ${process.versions.node})`, '-V, --version', 'show the version')
    .addHelpText('after', SUBCOMMANDS);
  addRequestFlags(command);
  addSessionFlags(command);
  addOutputFlags(command);
  addFailureFlags(command);
  return addNetworkFlags(command);
}
