import { checkResume, type Response } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';
import type { Destination } from './destination.js';

export function cannotResume(cause: string, exitCode: number = EXIT.range): Failure {
  return new Failure(exitCode, `${cause}. To start again, leave -C out.`);
}

/**
 * What -C makes of a response: the body is to be written, and ends at `end` if it is a range; or there is nothing
 * more to have; or the file has been emptied, and must be asked for again. Throws if it would make a wrong file.
 * `decoded` says that --compressed decodes the body, so that the server's offsets are not ours.
 */
export function resumeWith(
  response: Response,
  destination: Destination,
  decoded: boolean,
): { end?: number } | 'complete' | 'restart' {
  if (destination.resumeAt === 0) destination.held = undefined;
  const { resumeAt, held } = destination;
  const { ok, status, headers } = response;
  if (!ok && resumeAt === 0) return {};
  const verdict = ok || status === 416 ? checkResume(response, resumeAt, held) : undefined;
  if (verdict?.kind === 'complete') return 'complete';
  if (verdict?.kind === 'whole') {
    if (resumeAt === 0 || destination.restart()) {
      destination.held = verdict.version;
      return {};
    }
    // As in curl: a server with no ranges, whose file is as long as ours.
    if (held === undefined && !decoded && verdict.version.size === resumeAt) return 'complete';
  } else if (
    verdict?.kind === 'part' &&
    !(decoded && (resumeAt > 0 || verdict.end !== verdict.version.size))
  ) {
    destination.held = { ...(held ?? verdict.version), size: verdict.version.size };
    return decoded ? {} : verdict;
  } else if (verdict !== undefined && verdict.kind !== 'invalid') {
    if (destination.restart()) return 'restart';
    if (held !== undefined) throw cannotResume('The file changed on the server during the download');
    if (decoded && ok) throw cannotResume('--compressed cannot decode a part of a body');
  }
  const range = headers.has('content-range') ? ` (${headers.get('content-range')?.slice(0, 80)})` : '';
  throw cannotResume(`The server answered ${status}${range}, and not with the bytes from ${resumeAt} on`);
}
