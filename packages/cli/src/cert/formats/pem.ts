import { evidenceOf } from '@hawser/audit';
import type { Format } from './format.js';
import { cellsOf } from './wording.js';

/** Among several, each chain follows a comment that names it, which readers of PEM skip. */
export function pemFormat(single: boolean): Format {
  return {
    add(result) {
      const { target, address } = result;
      const evidence = evidenceOf(result);
      // The chains of a file share one list, and those of a server each have their own.
      const sent = [
        ...new Set(evidence ? [evidence, ...evidence.others].map((each) => each.sent) : []),
      ].flat();
      const about = [address ?? [], cellsOf(result)].flat().join(', ');
      const comment =
        single || sent.length === 0 ? '' : `# ${target}${about && ` (${about})`}`.replaceAll('-----', '-');
      // Some readers would take five hyphens in a comment for the start of a block.
      return (comment && `${comment}\n`) + sent.map(({ pem }) => `${pem.trimEnd()}\n`).join('');
    },
    aside: ({ error }) => error?.message,
  };
}
