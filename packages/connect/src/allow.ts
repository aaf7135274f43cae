import { isIP } from 'node:net';
import { HawserError } from '@hawser/core';
import { hostPort } from '@hawser/core/kit';
import { parseAddress } from './addresses/address.js';
import { AllowRules } from './allow-list.js';
import { addRule, ConnectError, NOT_ALLOWED, quoteThrown } from './errors.js';

/**
 * Asked about each address just before it is dialled; `host` is the name or address that was asked for. Only
 * `true` admits it. If the function throws, the address is not dialled either, and the error says what was thrown.
 */
export type Allow = (address: string, port: number, host: string) => boolean | PromiseLike<boolean>;

/** The `allow` option, once it has been checked. */
export type Policy = Allow | AllowRules;

/** Checks the `allow` option, and reads a list into its rules. */
export function policyOf(allow: Allow | readonly string[] | undefined): Policy | undefined {
  if (allow === undefined || typeof allow === 'function') return allow;
  if (Array.isArray(allow)) return new AllowRules(allow);
  throw new TypeError("allow must be a function, such as publicOnly, or a list, such as ['api.test:443'].");
}

/** The narrowest rule that would admit a target. */
function ruleFor(host: string, port: number): string {
  return hostPort(parseAddress(host)?.address ?? host.replace(/\.$/, ''), port);
}

/** Throws for a name that no address could admit. Even its look-up would tell a nameserver something. */
export function checkName(policy: Policy | undefined, host: string, port: number): void {
  if (!(policy instanceof AllowRules) || isIP(host)) return;
  if (policy.hasAddressesFor(port) || policy.admits(host, port)) return;
  const rule = ruleFor(host, port);
  const message = `Could not connect to ${hostPort(host, port)}: not allowed (${NOT_ALLOWED}). ${addRule(rule)}`;
  throw new ConnectError(message, { code: NOT_ALLOWED, rule });
}

function ask(allow: Allow, address: string, port: number, host: string): ReturnType<Allow> {
  // Where the host only repeats the address, a function that names two parameters is given just those.
  if (isIP(host) && allow.length < 3) return Reflect.apply(allow, undefined, [address, port]);
  return allow(address, port, parseAddress(host)?.address ?? host);
}

/** Gives the refusal, or `undefined` if the address is admitted. A refusal has a cause only if `allow` threw. */
export async function judge(
  policy: Policy,
  address: string,
  port: number,
  host: string,
): Promise<HawserError | undefined> {
  const subject = hostPort(address, port);
  const details = { code: NOT_ALLOWED, phase: 'connect' } as const;
  if (policy instanceof AllowRules) {
    if (policy.admits(address, port) || (!isIP(host) && policy.admits(host, port))) return undefined;
    return new ConnectError(`No rule of allow admits ${subject}.`, { ...details, rule: ruleFor(host, port) });
  }
  try {
    if ((await ask(policy, address, port, host)) === true) return undefined;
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
