import { isIP } from 'node:net';
import { type Address, HawserError, type Resolver } from '@hawser/core';
import { canonicalHost, printable, withoutBrackets } from '@hawser/core/kit';
import type { TransportOptions } from '../options.js';

const HOST = String.raw`(\[[^\]]*\]|[^:]*)`;
const RESOLVE = new RegExp(String.raw`^\+?${HOST}:(\d+):(.+)$`);
const CONNECT_TO = new RegExp(String.raw`^${HOST}:(\d*):${HOST}(?::(\d*))?$`);

/** Undefined for what is left empty. Throws for what is not a host. */
const hostOf = (text = ''): string | undefined => (text === '' ? undefined : canonicalHost(text));

function portOf(text = ''): number | undefined {
  if (text === '') return undefined;
  if (Number(text) >= 1 && Number(text) <= 65535) return Number(text);
  throw new RangeError('no port');
}

function parseEntry<Entry>(name: string, form: string, text: string, parse: () => Entry): Entry {
  try {
    return parse();
  } catch {
    throw new TypeError(`${name} cannot use "${printable(String(text))}". Write it as ${form}.`);
  }
}

function addressOf(text: string): Address {
  const address = withoutBrackets(text.trim());
  const family = isIP(address);
  if (family === 0) throw new RangeError('no address');
  return { address: canonicalHost(address), family: family as 4 | 6 };
}

/** curl's `--resolve`: answers for the listed hosts and ports, and leaves the rest to `fallback`. Errors call it `option`. */
export function withFixedAddresses(
  entries: readonly string[],
  fallback: Resolver,
  option = '--resolve',
): Resolver {
  if (entries.length === 0) return fallback;
  const fixed = entries
    .map((text) =>
      parseEntry(option, 'HOST:PORT:ADDRESS[,ADDRESS…]', text, () => {
        const [, host = '', port, addresses = ''] = RESOLVE.exec(text) ?? [];
        const name = host === '*' ? host : canonicalHost(host);
        return { name, port: portOf(port), addresses: addresses.split(',').map(addressOf) };
      }),
    )
    .reverse();
  return {
    async lookup(host, options) {
      const { port, family } = options ?? {};
      const find = (name: string) =>
        fixed.find((entry) => entry.name === name && (port === undefined || entry.port === port));
      const entry = find(canonicalHost(host)) ?? find('*');
      if (entry === undefined) return fallback.lookup(host, options);
      const wanted = entry.addresses.filter((each) => family === undefined || each.family === family);
      if (wanted.length > 0) return wanted;
      throw new HawserError(`${option} gives no IPv${family} address for ${host}.`, {
        code: 'ENOTFOUND',
        phase: 'dns',
      });
    },
  };
}

/** curl's `--connect-to`: the first entry that matches wins, and an empty part matches or keeps anything. */
export function connectToOf(
  entries: readonly string[],
  option = '--connect-to',
): NonNullable<TransportOptions['connectTo']> {
  const rules = entries.map((text) =>
    parseEntry(option, 'HOST1:PORT1:HOST2:PORT2', text, () => {
      const [, host, port, toHost, toPort] = CONNECT_TO.exec(text) as RegExpExecArray;
      return { host: hostOf(host), port: portOf(port), toHost: hostOf(toHost), toPort: portOf(toPort) };
    }),
  );
  return ({ host, port }) => {
    const rule = rules.find((each) => (each.host ?? host) === host && (each.port ?? port) === port);
    return rule && { host: rule.toHost ?? host, port: rule.toPort ?? port };
  };
}
