import { evidenceOf } from '@hawser/audit';
import type { Format } from './format.js';

/** Among several, each chain follows a comment that names it, which readers of PEM skip. */
export function pemFormat(single: boolean): Format {
  return {
    add(result) {
      const { target, address } = result;
      const sent = evidenceOf(result)?.sent ?? [];
      const comment = single || sent.length === 0 ? '' : `# ${target}${address ? ` (${address})` : ''}\n`;
      return comment + sent.map(({ pem }) => `${pem.trimEnd()}\n`).join('');
    },
    aside: ({ error }) => error?.message,
  };
}
