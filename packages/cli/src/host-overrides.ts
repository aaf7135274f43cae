import { isIP } from 'node:net';
import { type Address, HawserError, type Resolver } from '@hawser/core';
import { canonicalHost } from '@hawser/core/kit';
import type { TransportOptions } from '@hawser/transport';
import { EXIT, Failure } from './failure.js';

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

function parseEntry<Entry>(flag: string, form: string, text: string, parse: () => Entry): Entry {
  try {
    return parse();
  } catch {
    throw new Failure(EXIT.optionSyntax, `${flag} cannot use "${text}". Write it as ${form}.`);
  }
}

function addressOf(text: string): Address {
  const address = text.trim().replace(/^\[(.*)\]$/, '$1');
  const family = isIP(address);
  if (family === 0) throw new RangeError('no address');
  return { address: canonicalHost(address), family: family as 4 | 6 };
}

/** `--resolve`: answers for the hosts and ports that it lists, and leaves the rest to `fallback`. */
export function withFixedAddresses(entries: readonly string[], fallback: Resolver): Resolver {
  if (entries.length === 0) return fallback;
  const fixed = entries
    .map((text) =>
      parseEntry('--resolve', 'HOST:PORT:ADDRESS[,ADDRESS…]', text, () => {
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
      throw new HawserError(`--resolve gives no IPv${family} address for ${host}.`, {
        code: 'ENOTFOUND',
        phase: 'dns',
      });
    },
  };
}

/** `--connect-to`: the first entry that matches wins, and an empty part matches or keeps anything. */
export function connectToOf(entries: readonly string[]): NonNullable<TransportOptions['connectTo']> {
  const rules = entries.map((text) =>
    parseEntry('--connect-to', 'HOST1:PORT1:HOST2:PORT2', text, () => {
      const [, host, port, toHost, toPort] = CONNECT_TO.exec(text) as RegExpExecArray;
      return { host: hostOf(host), port: portOf(port), toHost: hostOf(toHost), toPort: portOf(toPort) };
    }),
  );
  return ({ host, port }) => {
    const rule = rules.find((each) => (each.host ?? host) === host && (each.port ?? port) === port);
    return rule && { host: rule.toHost ?? host, port: rule.toPort ?? port };
  };
}
