import { HawserError } from '@hawser/core';
import { hostPort } from '@hawser/core/kit';
import { ConnectError, NOT_ALLOWED, quoteThrown } from './errors.js';

/**
 * Asked about each address just before it is dialled. Only `true` admits it. If the function throws, the
 * address is not dialled either, and the error says what was thrown.
 */
export type Allow = (address: string, port: number) => boolean | PromiseLike<boolean>;

/** Gives the refusal, or `undefined` if the address is admitted. A refusal has a cause only if `allow` threw. */
export async function judge(allow: Allow, address: string, port: number): Promise<HawserError | undefined> {
  const subject = hostPort(address, port);
  const details = { code: NOT_ALLOWED, phase: 'connect' } as const;
  try {
    if ((await allow(address, port)) === true) return undefined;
    return new HawserError(`The allow option refused ${subject}.`, details);
  } catch (thrown) {
    const cause = thrown ?? String(thrown);
    return new HawserError(`The allow function threw ${quoteThrown(cause)} for ${subject}.`, {
      ...details,
      cause,
    });
  }
}

export function pathNotAllowed(): ConnectError {
  return new ConnectError(
    'A Unix socket has no address for the allow option to judge, so it is refused. Use a dialer without allow for it.',
    { code: NOT_ALLOWED },
  );
}
