import type { EventFields } from '@hawser/core';

type Route = EventFields['route'];

export const describeProxyChain = (proxies: readonly string[]): string =>
  proxies.length === 0 ? 'direct' : `through ${proxies.join(' and then ')}`;

/** What the user set that chose this route, such as `https_proxy` or `-x`. */
export const settingOf = ({ variable, setting }: Route): string | undefined => variable ?? setting;

/** A route and the reason for it, as -v and `hawser doctor` say them. */
export function describeRoute(route: Route): string {
  const { proxies, anyOf = [proxies], bypass } = route;
  const ways = anyOf.map(describeProxyChain).join(', or else ');
  if (bypass !== undefined) return `${ways}, because ${bypass.variable} has "${bypass.entry}"`;
  const setting = settingOf(route);
  return setting === undefined ? `${ways}, as no proxy is set` : `${ways}, as ${setting} says`;
}

/** Who answered a look-up. */
export function describeAnswerer({
  source,
  server,
}: Pick<EventFields['dns:failed'], 'source' | 'server'>): string {
  if (source === 'cache') return `the cache${server ? ` of ${server}` : ''}`;
  if (source === 'hosts-file') return 'the hosts file';
  if (source === 'localhost') return 'the rule for localhost';
  if (source === 'system') return "the system's resolver";
  // On the command line, only --resolve gives answers of these two kinds.
  if (source === 'custom' || source === 'hosts') return '--resolve';
  return server ?? 'the nameservers';
}
