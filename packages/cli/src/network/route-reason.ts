import { currentCall } from '@hawser/core/kit';
import {
  explainProxyFromEnv,
  isAlternatives,
  missedBypass,
  type ProxyAlternatives,
  type ProxyChain,
  type ProxyFunction,
} from '@hawser/proxy';
import type { ProxyFlags } from './proxy-flags.js';

function flagOf({ proxy, proxyPac, proxySystem }: ProxyFlags): string | undefined {
  if (proxy !== undefined) return '-x';
  if (proxyPac !== undefined) return '--proxy-pac';
  return proxySystem ? '--proxy-system' : undefined;
}

/** The lists of hosts to exempt, by name. The first that is set counts. */
export function bypassLists({ noproxy }: ProxyFlags): Record<string, string | undefined> {
  const { no_proxy, NO_PROXY } = process.env;
  return noproxy === undefined ? { no_proxy, NO_PROXY } : { '--noproxy': noproxy };
}

function reasonFor(url: URL, chain: ProxyChain, flags: ProxyFlags): Omit<ProxyAlternatives, 'anyOf'> {
  const lists = bypassLists(flags);
  const [listName = '', list] = Object.entries(lists).find(([, value]) => value) ?? [];
  const explain = (env: NodeJS.ProcessEnv) =>
    explainProxyFromEnv(url, { ...env, no_proxy: list, NO_PROXY: '' });
  const { variable } = (flagOf(flags) === undefined && explain(process.env)) || {};
  const setting = variable ? undefined : (flagOf(flags) ?? (flags.preproxy && '--preproxy'));
  if (!variable && !setting) return { source: 'none' };
  // The list also applies to a proxy that a flag names. A made-up proxy is enough to learn which entry matches.
  const entry = explain({ all_proxy: 'proxy' })?.bypass?.entry;
  const missed = chain === false ? undefined : missedBypass(url, lists);
  return {
    ...(variable ? { source: 'environment', variable } : { source: 'option', setting }),
    ...(entry && { bypass: { variable: listName, entry } }),
    ...(missed && { missed }),
  };
}

/** Has the `route` event name the flag or the variable behind each choice, where the choice does not say. */
export function withReasons(choose: ProxyFunction, flags: ProxyFlags): ProxyFunction {
  return (url, context) => {
    const choice = choose(url, context) ?? false;
    const isLate = typeof choice === 'object' && 'then' in choice;
    if (isLate || isAlternatives(choice) || currentCall() === undefined) return choice;
    return { anyOf: [choice], ...reasonFor(url, choice, flags) };
  };
}
