import type { HawserError, Phase } from '@hawser/core';
import { ranOutOfDescriptors } from '@hawser/core/kit';
import { CertificateError } from '@hawser/tls';
import { pageDistance } from '../distance/page-distance.js';
import type { Fault } from '../finding.js';
import type { Settings } from '../settings.js';
import type { FetchResult } from './fetch-page.js';

/** A proxy that cannot be found, reached or trusted says nothing about the site. Its errors have `hop`. */
const phaseOf = (error: HawserError): Phase | undefined => ('hop' in error ? 'proxy' : error.phase);

const isUnknownName = (error: HawserError): boolean => error.code === 'ENOTFOUND' && phaseOf(error) === 'dns';

function failureFault(error: HawserError, url: string): Fault {
  const { code, message } = error;
  if (isUnknownName(error))
    return { kind: 'no-such-domain', message: `${url} cannot be fetched: ${message}` };
  if (!(error instanceof CertificateError) || phaseOf(error) === 'proxy') {
    return {
      kind: 'fetch-failed',
      code,
      phase: phaseOf(error),
      message: `${url} cannot be fetched: ${message}`,
    };
  }
  const { problems } = error.tls;
  const reasons = problems.map((problem) => `${problem.code}: ${problem.message}`).join(' ') || message;
  return {
    kind: 'certificate',
    code: problems[0]?.code ?? 'other',
    message: `The certificate of ${url} is refused. ${reasons}`,
  };
}

function cycleMessage(path: readonly string[]): string {
  const again = path.findIndex((url, at) => path.indexOf(url) < at);
  return again < 0
    ? `With the rules there are more than ${path.length - 2} redirects: ${path.join(' → ')}. If that is meant, raise redirect_depth.`
    : `With the rules the redirects go round: ${path.slice(0, again + 1).join(' → ')}. If the site sends a URL back to http, exclude it.`;
}

async function mainFault(
  plain: FetchResult,
  rewritten: FetchResult,
  settings: Settings,
): Promise<Fault | undefined> {
  const [before, after] = [plain.outcome, rewritten.outcome];
  const [from, to] = [plain.path[0] as string, rewritten.path.at(-1) as string];
  if (after.type === 'error') return failureFault(after.error, to);
  if (after.type === 'cycle') return { kind: 'redirect-cycle', message: cycleMessage(rewritten.path) };
  if (before.type === 'error' && plain.path.length === 1 && isUnknownName(before.error)) {
    return failureFault(before.error, from);
  }
  if (before.type === 'error' && ranOutOfDescriptors(before.error)) return failureFault(before.error, from);
  if (before.type !== 'page' || before.status >= 300) {
    settings.onLog('info', `${from} gives no page without the rules, so there is nothing to compare.`);
    return undefined;
  }
  if (after.status >= 400) {
    return {
      kind: 'status-changed',
      message: `${from} answers ${before.status}, but ${to} answers ${after.status}.`,
    };
  }
  const { metric, maxDistance, signal } = settings;
  const { distance, exact } = await pageDistance(before.body, after.body, { metric, signal });
  const message = `The ${metric} distance between ${from} and ${to} is ${exact ? '' : 'about '}${distance.toFixed(4)}`;
  settings.onLog('debug', `${message}.`);
  if (distance < maxDistance) return undefined;
  return { kind: 'page-differs', distance, message: `${message}, and max_distance is ${maxDistance}.` };
}

/** What the rules break, given a fetch without them and one with them. */
export async function faultsOf(
  plain: FetchResult,
  rewritten: FetchResult,
  settings: Settings,
): Promise<Fault[]> {
  const faults = [...rewritten.transvalid].map(
    ([host, which]): Fault => ({ kind: 'transvalid', message: `${host}: ${which}` }),
  );
  const fault = await mainFault(plain, rewritten, settings);
  return fault ? [...faults, fault] : faults;
}
