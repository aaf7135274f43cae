import { HawserError } from '@hawser/core';
import { printable, redactUrls } from '@hawser/core/kit';

const MAX_QUOTED = 200;

/** Text of a script's making, fit for a message. */
export function quoted(text: string): string {
  const short = text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text;
  return printable(redactUrls(short).replace(/[^\s/]*@/g, ''));
}

/** `name` is the script's URL or path, and `fault` follows it in a sentence. */
export function pacError(
  code: 'ERR_PAC_FETCH' | 'ERR_PAC_SCRIPT' | 'ERR_PAC_RESULT',
  name: string,
  fault: string,
  cause?: unknown,
): HawserError {
  return new HawserError(`The PAC script ${name} ${fault}`, { code, phase: 'proxy', cause });
}
