import { HawserError } from '@hawser/core';
import { hostPort } from '@hawser/core/kit';
import { ConnectError, NOT_ALLOWED } from './errors.js';

/** Asked about each address just before it is dialled. Only `true` admits it; a throw refuses it. */
export type Allow = (address: string, port: number) => boolean | PromiseLike<boolean>;

/** Gives the refusal, or `undefined` if the address is admitted. It never rejects. */
export async function judge(allow: Allow, address: string, port: number): Promise<HawserError | undefined> {
  let cause: unknown;
  try {
    if ((await allow(address, port)) === true) return undefined;
  } catch (error) {
    cause = error;
  }
  const message = `The allow option refused ${hostPort(address, port)}.`;
  return new HawserError(message, { code: NOT_ALLOWED, phase: 'connect', cause });
}

export function pathNotAllowed(): ConnectError {
  return new ConnectError(
    'A Unix socket has no address for the allow option to judge, so it is refused. Use a dialer without allow for it.',
    { code: NOT_ALLOWED },
  );
}
