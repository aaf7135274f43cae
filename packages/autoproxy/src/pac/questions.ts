import { isIP } from 'node:net';
import { canonicalHost, lookupWithin, throwIfEnded } from '@hawser/core/kit';
import type { ProxyContext } from '@hawser/proxy';
import { localAddresses } from '../local-addresses.js';

/** What a script asks about the network. */
export interface Question {
  readonly name: 'dnsResolve' | 'dnsResolveEx' | 'myIpAddress' | 'myIpAddressEx';
  readonly host: string;
}

export type Answer = string | null;

/** The address from which the script's server was reached comes first: of several, it is the one on that network. */
function ownAddresses(preferred: string | undefined): readonly string[] {
  const all = localAddresses();
  return preferred !== undefined && all.includes(preferred) ? [...new Set([preferred, ...all])] : all;
}

/** The answer, if it takes no look-up. */
export function answerNow({ name, host }: Question, ownAddress: string | undefined): Answer | undefined {
  if (name === 'myIpAddress') return ownAddresses(ownAddress).find((each) => isIP(each) === 4) ?? '127.0.0.1';
  if (name === 'myIpAddressEx') return ownAddresses(ownAddress).join(';');
  const family = isIP(host);
  if (family === 0) return undefined;
  return family === 6 && name === 'dnsResolve' ? null : host;
}

/** As in browsers, a look-up that fails is an answer too. Only the end of the call is not. */
export async function lookUp(
  { name, host }: Question,
  context: ProxyContext,
  subject: string,
): Promise<Answer> {
  const { deadline, signal, resolver } = context;
  const family = name === 'dnsResolve' ? 4 : undefined;
  try {
    const found = await lookupWithin(resolver, canonicalHost(host), { deadline, signal, family });
    return (family ? found.slice(0, 1) : found).map(({ address }) => address).join(';');
  } catch {
    throwIfEnded(context, 'dns', `a name for the PAC script ${subject}`);
    return family ? null : '';
  }
}
