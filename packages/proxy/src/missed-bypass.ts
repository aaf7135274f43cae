import { HawserError, type Target } from '@hawser/core';
import { copyError, hostPort, printable } from '@hawser/core/kit';
import { namesProxy } from './environment.js';
import { absoluteUrl, bypassesProxy, entryMatches } from './no-proxy.js';

/** An entry of a `no_proxy` list that looks meant for a URL, and does not exempt it. */
export interface MissedBypass {
  /** The name of the list that counts. */
  variable: string;
  entry: string;
  /** What to write in that list instead. */
  cure: string;
  /** All of that, as sentences that are safe to print. */
  message: string;
}

// The marks of the lists that Windows, Java and browsers take.
const FOREIGN = /[*;|"'<]|:\/\/|[./]$/;

function matchesWildcards(pattern: string, host: string): boolean {
  const [first = '', ...parts] = pattern.toLowerCase().split('*');
  const last = parts.pop();
  if (last === undefined || !host.startsWith(first)) return false;
  let at = first.length;
  for (const part of parts) {
    const found = host.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return host.slice(at).endsWith(last);
}

/** Rewrites an entry in the style of Windows, Java or a browser as `no_proxy` would have it. */
function respelt(written: string, host: string): string {
  const entry = written.replace(/^["']?(?:\w+:\/\/)?|\/?["']?$/g, '');
  const octets = /^((?:\d+\.){1,3})(?:\*(?:\.\*)*)?$/.exec(entry)?.[1]?.slice(0, -1).split('.');
  if (octets !== undefined) return `${[...octets, 0, 0, 0].slice(0, 4).join('.')}/${octets.length * 8}`;
  if (/^\*\.[^*]+$/.test(entry)) return entry.slice(1);
  const isLocal = entry.toLowerCase() === '<local>' && !/[.:]/.test(host);
  return isLocal || matchesWildcards(entry, host) ? host : entry;
}

/**
 * Finds the `no_proxy` entry that was probably meant for a URL which is not exempt: one with a wildcard, a scheme,
 * quotes or semicolons, or one in a list that another hides. Of `lists`, the first that is set counts.
 *
 * @example
 * missedBypass('https://api.corp.test/', { no_proxy: '*.corp.test' }).cure; // '.corp.test'
 */
export function missedBypass(
  url: string | URL,
  lists: Readonly<Record<string, string | undefined>> = {
    no_proxy: process.env.no_proxy,
    NO_PROXY: process.env.NO_PROXY,
  },
): MissedBypass | undefined {
  const parsed = absoluteUrl(url);
  const set = Object.entries(lists).filter(([, list]) => list?.trim());
  const [variable, counted] = set[0] ?? [];
  if (variable === undefined || bypassesProxy(parsed, counted)) return undefined;
  const host = parsed.hostname;
  for (const [name, list = ''] of set) {
    if (name !== variable && list === counted) continue;
    for (const entry of list.split(/[\s,]+/)) {
      if (name === variable && !FOREIGN.test(entry)) continue;
      const parts = entry.split(/[;|]/).map((part) => respelt(part, host));
      if (!parts.some((part) => entryMatches(part, parsed))) continue;
      const cure = parts.join(',');
      const message =
        name === variable
          ? `The entry "${entry}" in ${name} does not match ${host}. To go round the proxy, write "${cure}".`
          : `The entry "${entry}" in ${name} is not read, because ${variable} is set. Add "${cure}" to ${variable}.`;
      return { variable, entry, cure, message: printable(message) };
    }
  }
  return undefined;
}

/** Adds a near miss to the failure of a proxy that the environment names, since that may be why it was asked. */
export function withMissedBypass(error: unknown, target: Target | undefined): unknown {
  const { proxy } = Object(error) as { proxy?: string };
  if (!(error instanceof HawserError) || proxy === undefined || typeof target?.host !== 'string')
    return error;
  const url = URL.parse(`http://${hostPort(target.host, target.port)}`);
  const missed = url && namesProxy(proxy) ? missedBypass(url) : undefined;
  return missed ? copyError(error, `${error.message} ${missed.message}`) : error;
}
