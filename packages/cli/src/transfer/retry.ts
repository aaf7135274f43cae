import { HawserError } from '@hawser/core';
import { FTPError, parseRetryAfter, RETRY_STATUSES } from '@hawser/opener';
import { EXIT } from '../failure.js';
import type { Flags } from './flags.js';
import type { Report } from './report/report.js';

const TRANSIENT_CODES = new Set<number>([EXIT.timeout, EXIT.hostNotFound, EXIT.proxyNotFound]);
const MAX_BACK_OFF = 600_000;
// A longer delay makes setTimeout fire at once.
const MAX_DELAY = 2 ** 31 - 1;

function problemOf(flags: Flags, { failure, response }: Report): string | undefined {
  const answered =
    failure === undefined || failure.exitCode === EXIT.httpStatus || failure.exitCode === EXIT.range;
  if (answered && RETRY_STATUSES.includes(response?.status ?? 0)) return `HTTP status ${response?.status}`;
  if (failure === undefined) return undefined;
  // RFC 959 §4.2: a reply in the 400s is transient.
  const reply = failure.cause instanceof FTPError ? (failure.cause.reply ?? 0) : 0;
  if (reply >= 400 && reply < 500) return `FTP reply ${reply}`;
  const refused = failure.cause instanceof HawserError && failure.cause.code === 'ECONNREFUSED';
  const transient = TRANSIENT_CODES.has(failure.exitCode) || (refused && flags.retryConnrefused);
  return transient || flags.retryAllErrors ? `exit code ${failure.exitCode}` : undefined;
}

/**
 * Whether to try again, and when. This is curl's --retry rather than the opener's RetryHandler: it repeats
 * the whole transfer, whatever its method, and each attempt has its own -m.
 */
export function nextRetry(
  flags: Flags,
  report: Report,
  retried: number,
  elapsed: number,
): { delay: number; warning: string } | undefined {
  const left = (flags.retry ?? 0) - retried;
  const problem = problemOf(flags, report);
  if (left <= 0 || problem === undefined) return undefined;
  const asked = parseRetryAfter(report.response?.headers) ?? 0;
  if (flags.retryMaxTime && elapsed + asked >= flags.retryMaxTime) return undefined;
  const backOff = flags.retryDelay || Math.min(MAX_BACK_OFF, 1000 * 2 ** retried);
  const delay = Math.min(MAX_DELAY, asked || backOff);
  return {
    delay,
    warning: `Failed with ${problem}. Trying again in ${delay / 1000} s; retries left: ${left}.`,
  };
}
