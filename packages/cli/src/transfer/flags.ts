import type { Auth } from '@hawser/opener';
import type { Command } from 'commander';
import { byteCount, InvalidArgumentError, newCommand, repeated, seconds, wholeNumber } from '../arguments.js';
import { addNetworkFlags, type NetworkFlags } from '../network/flags.js';
import { VERSION } from '../version.js';

/** One use of a flag whose order among its relatives matters. */
export interface FlagUse {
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
  referer?: string;
  range?: string;
  continueAt?: number | '-';
  compressed?: boolean;
  http2?: boolean | 'prior-knowledge';
  httpVersion?: '1.0' | '1.1';
  'http0.9'?: boolean;
  alpn?: boolean;
  raw?: boolean;
  trEncoding?: boolean;
  ignoreContentLength?: boolean;
  expect100Timeout?: number;
  pathAsIs?: boolean;
  requestTarget?: string;
  urlQuery?: string[];
  proto?: string[];
  protoRedir?: string[];
  protoDefault?: string;
  disallowUsernameInUrl?: boolean;
  timeCond?: string;
  etagCompare?: string;
  etagSave?: string;
  limitRate?: number;
  formEscape?: boolean;
  junkSessionCookies?: boolean;
  sslReqd?: boolean;
  /** -d and its relatives. */
  dataUses?: FlagUse[];
  formUses?: FlagUse[];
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
  /** -o, -O and --no-remote-name. */
  outputUses?: FlagUse[];
  remoteNameAll?: boolean;
  remoteHeaderName?: boolean;
  outputDir?: string;
  createDirs?: boolean;
  remoteTime?: boolean;
  /** Undefined unless --clobber or --no-clobber is given. */
  clobber?: boolean;
  skipExisting?: boolean;
  removeOnError?: boolean;
  include?: boolean;
  suppressConnectHeaders?: boolean;
  stderr?: string;
  /** --trace or --trace-ascii, whichever came last. */
  traceUses?: FlagUse[];
  traceTime?: boolean;
  parallel?: boolean;
  parallelMax?: number;
  /** Milliseconds from the start of one transfer to that of the next. */
  rate?: number;
  dumpHeader?: string;
  writeOut?: string;
  timings?: boolean;
  verbose?: boolean;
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
  hawser doctor URL                   find out why a URL fails here
  hawser dns NAME [TYPE] [@SERVER]    look a name up
  hawser cert HOST[:PORT]…            explain and audit certificates
  hawser run [options] -- COMMAND     run a Node program under these network options
  hawser rules CONFIG                 check HTTPS rewrite rules`;

/** The flags that --next does not reset. */
export const RUN_WIDE_FLAGS: readonly string[] = [
  '--verbose',
  '--silent',
  '--show-error',
  '--progress-bar',
  '--no-progress-meter',
  '--fail-early',
  '--parallel',
  '--parallel-max',
  '--parallel-immediate',
  '--rate',
  '--stderr',
  '--trace',
  '--trace-ascii',
  '--trace-time',
];

/** Switches that name what always holds, and so have no opposite. */
export const ALWAYS_ON: readonly string[] = ['--tcp-nodelay', '--ftp-pasv'];

const RATE_UNITS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function interval(text: string): number {
  const [, count, units, unit = 'h'] = /^([1-9]\d{0,8})(?:\/([1-9]\d?)?([smhd]))?$/.exec(text) ?? [];
  const gap = (Number(units ?? 1) * (RATE_UNITS[unit] as number)) / Number(count);
  if (gap < 2 ** 31) return gap;
  throw new InvalidArgumentError('Give a number of transfers and a unit, such as 2/s, 10/m or 3/h.');
}

function inOrder(command: Command, list: keyof Flags, flags: string[]): void {
  for (const flag of flags) {
    command.on(`option:${flag}`, (value = '') => {
      const uses: FlagUse[] = command.getOptionValue(list) ?? [];
      uses.push({ flag: `--${flag}`, value });
      command.setOptionValue(list, uses);
    });
  }
}

function addRunFlags(command: Command): void {
  command
    .optionsGroup('The run:')
    .option('-K, --config <file>', 'read flags from this file, or "-" for standard input')
    .option('-q, --disable', 'read no .curlrc (none ever is)')
    .option('-:, --next', 'begin another group of URLs, with flags of its own')
    .option('-Z, --parallel', 'run transfers at the same time')
    .option('--parallel-max <count>', 'with -Z, the most at once (50)', wholeNumber)
    .option('--parallel-immediate', 'with -Z, open connections at once (always so for HTTP/1)')
    .option('--rate <count/unit>', 'without -Z, start no more transfers than this, such as 2/s', interval);
}

function addProtocolFlags(command: Command): void {
  command
    .optionsGroup('Protocols:')
    .option('--proto <list>', 'allow only these schemes, such as =https or -ftp', repeated)
    .option('--proto-redir <list>', 'the same, for redirects', repeated)
    .option('--proto-default <scheme>', 'the scheme of a URL that has none')
    .option('-0, --http1.0', 'use HTTP/1.0')
    .option('--http1.1', 'use HTTP/1.1 (the default)')
    .option('--http2', 'offer HTTP/2 to https servers')
    .option('--http2-prior-knowledge', 'use HTTP/2 for http URLs too')
    .option('--no-alpn', 'offer no protocol in the TLS handshake, so no HTTP/2')
    .option('--http0.9', 'accept a reply that has no head')
    .option('--raw', 'decode nothing, not even chunks')
    .option('--tr-encoding', 'ask for a compressed transfer coding, and decode it')
    .option('--ignore-content-length', 'read the body until the server closes')
    .option('--expect100-timeout <seconds>', 'how long a body waits for 100 Continue (1)', seconds)
    .option('--ssl-reqd', 'require TLS for ftp URLs')
    .option('--ftp-pasv', 'use passive FTP (always so)')
    .option('--tcp-nodelay', 'send small writes at once (always so)');
  // The last of these wins.
  const versions = {
    'http1.0': ['1.0', false],
    'http1.1': ['1.1', false],
    http2: ['1.1', true],
    'http2-prior-knowledge': ['1.1', 'prior-knowledge'],
  };
  for (const [flag, [version, http2]] of Object.entries(versions)) {
    command.on(`option:${flag}`, () =>
      command.setOptionValue('httpVersion', version).setOptionValue('http2', http2),
    );
  }
}

function addRequestFlags(command: Command): void {
  command
    .optionsGroup('Request:')
    .option('--url <url>', 'a URL, as an operand is', repeated)
    .option('-g, --globoff', 'take {a,b} and [1-9] in URLs as they are')
    .option('--path-as-is', 'leave . and .. in the path')
    .option('--request-target <target>', "send this in place of the URL's path and query")
    .option(
      '--url-query <data>',
      'add to the query, encoded as by --data-urlencode; after "+", as it is',
      repeated,
    )
    .option('--disallow-username-in-url', 'refuse a URL that has credentials')
    .option('-X, --request <method>', 'the method, also after redirects')
    .option('-I, --head', 'fetch the headers only')
    .option('-H, --header <header>', '"Name: value"; "Name:" removes, "Name;" is empty; or @file', repeated)
    .option('-A, --user-agent <name>', 'the User-Agent header')
    .option('-e, --referer <url>', 'the Referer header; with ";auto", set at each redirect')
    .option('-r, --range <range>', 'fetch these bytes, such as 0-499')
    .option('-C, --continue-at <offset>', 'resume a transfer; "-" for the size of the file', (text) =>
      text === '-' ? text : wholeNumber(text),
    )
    .option('--compressed', 'ask for a compressed response, and decode it')
    .option('-z, --time-cond <date|file>', 'fetch only what is newer than this; after "-", older')
    .option('--etag-compare <file>', 'fetch only if the ETag is not the one in this file')
    .option('--etag-save <file>', 'save the ETag to this file')
    .option('--limit-rate <bytes>', 'send and receive at most this many bytes a second', byteCount)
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
    .option('--form-escape', 'escape quotes in the names of -F with a backslash')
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
    .option('--ntlm', 'sign in with NTLMv2')
    .option('--negotiate', "sign in as this machine's user, with Kerberos")
    .option('--anyauth', 'wait for the server to ask, and use its strongest scheme')
    .on('option:basic', () => command.setOptionValue('authScheme', 'basic'))
    .on('option:digest', () => command.setOptionValue('authScheme', 'digest'))
    .on('option:ntlm', () => command.setOptionValue('authScheme', 'ntlm'))
    .on('option:negotiate', () => command.setOptionValue('authScheme', 'negotiate'))
    .on('option:anyauth', () => command.setOptionValue('authScheme', 'any'))
    .option('--oauth2-bearer <token>', 'send this bearer token')
    .option('-n, --netrc', 'take credentials from ~/.netrc')
    .option('--netrc-optional', 'the same, if that file exists')
    .option('--netrc-file <file>', 'the same, from this file')
    .option('-b, --cookie <data|file>', 'send "name=value", or the cookies in a file', repeated)
    .option('-c, --cookie-jar <file>', 'save the cookies to this file at the end')
    .option('-j, --junk-session-cookies', 'leave out the cookies of a file that have no expiry')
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
    .option('--no-remote-name', 'write the next URL to standard output')
    .option('-J, --remote-header-name', 'with -O, take the name from Content-Disposition')
    .option('--output-dir <folder>', 'the folder for -o and -O')
    .option('--create-dirs', 'create the folders that -o needs')
    .option('-R, --remote-time', "give the file the server's time")
    .option('--clobber', 'replace a file that exists, even with -J')
    .option('--no-clobber', 'never replace a file: add .1, .2… to the name')
    .option('--skip-existing', 'do not fetch a URL whose file exists')
    .option('--remove-on-error', 'remove what a failed transfer wrote')
    .option('-i, --include', 'write the response headers before the body')
    .option('--show-headers', 'the same')
    .on('option:show-headers', () => command.setOptionValue('include', true))
    .option('--suppress-connect-headers', "leave a proxy's answer to CONNECT out of -i and -D")
    .option('-D, --dump-header <file>', 'write the response headers to this file')
    .option('-w, --write-out <format>', 'print this afterwards, with variables such as %{http_code}')
    .option('--timings', 'show how long each step took')
    .option('-v, --verbose', 'show connections, certificates and headers')
    .option('--trace-ascii <file>', 'write what -v shows, and the bodies, to this file')
    .option('--trace <file>', 'the same, in hexadecimal too')
    .option('--trace-time', 'put the time before each line of -v or a trace')
    .option('--stderr <file>', 'write messages to this file, or "-" for standard output')
    .option('-s, --silent', 'show no progress, warnings or errors')
    .option('-S, --show-error', 'with -s, show errors')
    .option('-#, --progress-bar', 'show progress, even if standard error is no terminal')
    .option('--no-progress-meter', 'show no progress')
    .option('-N, --no-buffer', 'write each piece as it arrives (always so)')
    .option('--no-styled-output', 'show headers in plain type (always so)');
  inOrder(command, 'outputUses', ['output', 'remote-name', 'no-remote-name']);
  inOrder(command, 'traceUses', ['trace', 'trace-ascii']);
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

/** The command with the flags that only a transfer takes. */
function withoutNetworkFlags(): Command {
  const command = newCommand('hawser')
    .description("Transfers URLs, with curl's flags, defaults and exit codes.")
    .usage('[options] URL…')
    .argument('[url...]')
    .version(`hawser ${VERSION} (Node ${process.versions.node})`, '-V, --version', 'show the version')
    .addHelpText('after', SUBCOMMANDS);
  addRunFlags(command);
  addRequestFlags(command);
  addProtocolFlags(command);
  addSessionFlags(command);
  addOutputFlags(command);
  addFailureFlags(command);
  return command;
}

export function transferCommand(): Command {
  return addNetworkFlags(withoutNetworkFlags());
}

let ownNames: Set<string> | undefined;

/** Equal for two groups of URLs whose network flags are the same, and which may therefore share connections. */
export function networkKey(flags: Flags): string {
  const derived = ['dataUses', 'formUses', 'outputUses', 'traceUses', 'authScheme', 'httpVersion', 'maxTime'];
  ownNames ??= new Set([
    ...withoutNetworkFlags().options.map((option) => option.attributeName()),
    ...derived,
  ]);
  // -A goes to a proxy too.
  const names = Object.keys(flags).filter((name) => name === 'userAgent' || !ownNames?.has(name));
  return JSON.stringify(names.sort().map((name) => [name, flags[name as keyof Flags]]));
}
