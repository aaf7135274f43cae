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

function reasonFor(url: URL, chain: ProxyChain, flags: ProxyFlags): Omit<ProxyAlternatives, 'anyOf'> {
  const { env } = process;
  const { noproxy, proxy, preproxy } = flags;
  const lists =
    noproxy === undefined ? { no_proxy: env.no_proxy, NO_PROXY: env.NO_PROXY } : { '--noproxy': noproxy };
  const [listName = '', list] = Object.entries(lists).find(([, value]) => value) ?? [];
  // The list also holds for a proxy that a flag names, for which any URL can stand here.
  const named = proxy?.at(-1) || preproxy ? { all_proxy: 'flag' } : {};
  const found = explainProxyFromEnv(url, {
    ...named,
    ...(proxy === undefined && env),
    no_proxy: list,
    NO_PROXY: '',
  });
  const isFlags = proxy !== undefined || (preproxy && !(found && env[found.variable]));
  const missed = chain === false ? undefined : missedBypass(url, lists);
  return {
    ...(isFlags
      ? { source: 'option', setting: proxy === undefined ? '--preproxy' : '-x' }
      : { source: found ? 'environment' : 'none', ...(found && { variable: found.variable }) }),
    ...(found?.bypass && { bypass: { variable: listName, entry: found.bypass.entry } }),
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
