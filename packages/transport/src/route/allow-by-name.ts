// For callers that find a name's address themselves and then dial that, where `allow` would not know the name.
import { AllowRules } from '@hawser/connect';
import type { Target } from '@hawser/core';

import { optionsInForce, type Transport } from '../transport.js';

/** Whether a name and its address may get different verdicts. */
export function judgesByName(transport: Transport): boolean {
  const { allow } = optionsInForce(transport);
  if (allow === undefined) return false;
  return typeof allow === 'function' ? allow.length > 2 : new AllowRules(allow).hasNames;
}

/** A transport for dialling the addresses of `target`, which it judges as addresses of that name. */
export function forAddressesOf(transport: Transport, { host, port }: Target): Transport {
  const options = optionsInForce(transport);
  const { allow } = options;
  if (allow === undefined || !judgesByName(transport)) return transport;
  if (typeof allow === 'function')
    return transport.with({ ...options, allow: (address, at) => allow(address, at, host) });
  if (!new AllowRules(allow).admits(host, port)) return transport;
  return transport.with({ ...options, allow: [...allow, `0.0.0.0/0:${port}`, `[::/0]:${port}`] });
}
