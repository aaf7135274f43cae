import { newCommand, parseArguments } from '../arguments.js';
import { EXIT, Failure, usageError } from '../failure.js';
import { jsonLine } from '../json-line.js';
import { addNetworkFlags, transportOptions } from '../network/flags.js';
import { standardOutput } from '../sink.js';
import { screenOf } from '../terminal.js';
import type { Flags as TransferFlags } from '../transfer/flags.js';
import { credentialSource } from '../transfer/request/credentials.js';
import { isHttp, parseUrl } from '../transfer/urls.js';
import { diagnose, notesOn } from './diagnose.js';
import { Examination } from './examination.js';
import { portalOf, redirectOf } from './portal.js';
import { reportOf } from './report.js';
import { drawReport } from './screen.js';
import { secretHider } from './secrets.js';

const DEFAULT_TIME = 10_000;
const MAX_REDIRECTS = 10;

interface Flags extends TransferFlags {
  json?: boolean;
  otherRoutes?: boolean;
}

const AUTH_FLAGS = { basic: 'basic', digest: 'digest', ntlm: 'ntlm', negotiate: 'negotiate', anyauth: 'any' };

/** Where -L goes next. A portal's redirect is the finding itself. */
function nextUrl({ probe: { reply }, url }: Examination): URL | undefined {
  const next = reply && !portalOf(reply, url) ? redirectOf(reply, url) : undefined;
  return next && isHttp(next) ? next : undefined;
}

export async function run(args: string[]): Promise<number> {
  const command = newCommand('hawser doctor')
    .description('Finds out why a URL fails here, and what cures it.')
    .usage('URL [options]')
    .argument('<url>', 'an http or https URL; https if it has no scheme')
    .option('--json', 'print the report as one line of JSON')
    .option('--other-routes', 'also try routes and resolvers that are not configured, such as no proxy')
    .option('-L, --location', 'follow redirects, and examine the last URL')
    .option('-u, --user <user:password>', 'credentials for the server')
    .option('-n, --netrc', 'take them from ~/.netrc');
  for (const [flag, scheme] of Object.entries(AUTH_FLAGS)) {
    command
      .option(`--${flag}`, `sign in to the server as "hawser --${flag}" does`)
      .on(`option:${flag}`, () => command.setOptionValue('authScheme', scheme));
  }
  const flags = await parseArguments<Flags>(addNetworkFlags(command), args);
  if (flags === undefined) return 0;
  const first = parseUrl(command.args[0] as string, 'https');
  if (!isHttp(first)) throw usageError('hawser doctor takes an http:// or https:// URL.');
  // Each bad flag is refused, and each warning given, once and before anything connects.
  transportOptions(flags, { env: process.env });
  const credentials = await credentialSource(flags);
  const planFor = (url: URL) => ({
    url,
    flags,
    auth: credentials({ url, first }, url.origin === first.origin),
  });
  const examine = (url: URL) =>
    Examination.of(planFor(url), flags.otherRoutes === true, flags.maxTime || DEFAULT_TIME);

  const redirects: URL[] = [];
  let exam = await examine(first);
  for (let next = nextUrl(exam); flags.location && next !== undefined; next = nextUrl(exam)) {
    if (redirects.push(exam.url) > MAX_REDIRECTS)
      throw new Failure(EXIT.redirects, `Stopped after ${MAX_REDIRECTS} redirects. They may go in a circle.`);
    exam = await examine(next);
  }
  const diagnosis = await diagnose(exam);
  const report = reportOf(
    exam,
    { diagnosis, notes: notesOn(exam, diagnosis), redirects },
    secretHider(planFor(first), exam.probe),
  );
  const output = standardOutput();
  await output.write(flags.json ? jsonLine(report) : drawReport(report, screenOf(output)));
  return report.exitCode;
}
