import { regularFileAt, replaceFile } from '@hawser/core/kit';
import { type Finding, withDefaultOff } from '@hawser/rulecheck';
import { Failure } from '../failure.js';
import { readFlagFile } from '../input.js';
import { unwritable } from '../sink.js';
import type { Log } from './log.js';
import { MILD } from './report.js';

const OUR_OWN_TROUBLE =
  /^(?:EMFILE|ENFILE|ENOBUFS|ENOMEM|ENETDOWN|ENETUNREACH|EADDRNOTAVAIL|ERR_BODY_TOO_LARGE)$/;

/** A nameserver, a proxy or a network that is down here must not switch off every ruleset. */
function isRulesetsFault({ kind, code = '', phase }: Finding): boolean {
  return (
    !MILD.has(kind) &&
    kind !== 'bad-ruleset' &&
    phase !== 'dns' &&
    phase !== 'proxy' &&
    !OUR_OWN_TROUBLE.test(code)
  );
}

/** Marks the rulesets that break a page `default_off`. False if a file could not be written. */
export async function disableFailing(findings: readonly Finding[], log: Log): Promise<boolean> {
  let complete = true;
  for (const file of new Set(findings.filter(isRulesetsFault).map((finding) => finding.file))) {
    try {
      // Read again, so that an edit made during the run is kept.
      const edited = withDefaultOff(readFlagFile('auto_disable', file));
      if (edited === undefined) continue;
      const regular = await regularFileAt(file);
      if (regular === undefined) throw new Error('it is not a regular file');
      await replaceFile(regular, edited, { mayOverwrite: true });
      log.write('warning', `${file} is now marked default_off.`);
    } catch (error) {
      log.announce('error', (error instanceof Failure ? error : unwritable(`"${file}"`, error)).message);
      complete = false;
    }
  }
  return complete;
}
