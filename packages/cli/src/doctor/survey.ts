// A request stops at the first resolver that answers and the first address that connects. These ask the rest.
import { getServers } from 'node:dns';
import { isIP } from 'node:net';
import { type Deadline, HawserError } from '@hawser/core';
import { hostPort } from '@hawser/core/kit';
import { createTransport } from '@hawser/transport';
import { type NetworkFlags, serverList, transportOptions } from '../network/flags.js';
import { describeAnswerer } from '../network/route-wording.js';
import type { Probe } from './probe.js';

const MAX_RESOLVERS = 6;
const MAX_ADDRESSES = 8;
// A nameserver or an address that is silent for this long counts as dead.
const SILENCE_LIMIT = 2000;
const SYSTEM = describeAnswerer({ source: 'system' });

/** What one resolver says of one name. */
export interface Lookup {
  host: string;
  resolver: string;
  /** Whether the request's own look-up went by it. */
  used: boolean;
  addresses: string[];
  /** A code, such as `ENOTFOUND` or `ETIMEDOUT`. */
  error?: string;
  milliseconds: number;
}

/** Whether one address takes a TCP connection. */
export interface Connection {
  address: string;
  port: number;
  /** Whether the request went to it. */
  used: boolean;
  error?: string;
  milliseconds: number;
}

async function timed(work: () => Promise<unknown>): Promise<{ error?: string; milliseconds: number }> {
  const startedAt = performance.now();
  const error = await work().then(
    () => undefined,
    (cause: unknown) => (cause instanceof HawserError ? cause.code : 'ERR_FAILED'),
  );
  return { ...(error && { error }), milliseconds: Math.round(performance.now() - startedAt) };
}

/** The flags that make a request use this resolver alone. */
export function resolverFlags(resolver: string, { dohUrl }: NetworkFlags): NetworkFlags {
  if (resolver === dohUrl) return {};
  return { dohUrl: undefined, dnsServers: resolver === SYSTEM ? undefined : resolver };
}

export const isSystem = ({ resolver }: Lookup): boolean => resolver === SYSTEM;

/** Whoever names resolvers may want no other to hear the name, so the system's is asked only with `others`. */
function resolversOf({ dohUrl, dnsServers }: NetworkFlags, hasFailed: boolean, others: boolean): string[] {
  const named = dohUrl === undefined ? dnsServers && serverList(dnsServers) : [dohUrl];
  if (named) return [...named.slice(0, MAX_RESOLVERS), ...(others ? [SYSTEM] : [])];
  return [SYSTEM, ...(hasFailed ? getServers().slice(0, MAX_RESOLVERS) : [])];
}

async function askEach(
  host: string,
  probe: Probe,
  flags: NetworkFlags,
  deadline: Deadline,
  others: boolean,
): Promise<Lookup[]> {
  const answers = probe.all('dns:answer').filter((each) => each.host === host);
  const own = answers[0] ?? probe.all('dns:failed').find((each) => each.host === host);
  const fixed = own?.source !== undefined && !['server', 'cache', 'system'].includes(own.source);
  if (fixed || (own !== undefined && /(?:^|\.)localhost\.?$/.test(host))) {
    const addresses = answers.flatMap((each) => each.addresses.map(({ address }) => address));
    const error = addresses.length === 0 ? { error: 'ENOTFOUND' } : {};
    return [
      {
        host,
        resolver: describeAnswerer(own),
        used: true,
        addresses,
        ...error,
        milliseconds: Math.round(own.duration),
      },
    ];
  }
  const resolvers = resolversOf(flags, probe.failure !== undefined, others);
  const used = resolvers.find((each) => own?.server?.includes(each)) ?? resolvers[0];
  const ask = async (resolver: string): Promise<Lookup> => {
    const addresses: string[] = [];
    const outcome = await timed(async () => {
      const { dns } = transportOptions({
        ...flags,
        ...resolverFlags(resolver, flags),
        resolve: undefined,
        silent: true,
      });
      const found = await dns.lookup(host, { deadline, timeout: SILENCE_LIMIT });
      addresses.push(...found.map(({ address }) => address));
    });
    return { host, resolver, used: resolver === used, addresses, ...outcome };
  };
  return Promise.all(resolvers.map(ask));
}

/** Asks each resolver about each name that the request looked up. A name that a proxy resolves is not among them. */
export async function surveyResolvers(
  probe: Probe,
  flags: NetworkFlags,
  deadline: Deadline,
  others: boolean,
): Promise<Lookup[]> {
  const hosts = new Set(probe.all('dns:start').map(({ host }) => host));
  return (await Promise.all([...hosts].map((host) => askEach(host, probe, flags, deadline, others)))).flat();
}

/** What became of each address of the first hop. Those that the request did not settle are tried now. */
export function surveyAddresses(
  probe: Probe,
  lookups: readonly Lookup[],
  flags: NetworkFlags,
  deadline: Deadline,
): Promise<Connection[]> {
  const attempts = probe.all('connect:attempt');
  const [first] = attempts;
  const untried = lookups
    .filter(({ host, used }) => used && host === first?.host)
    .flatMap(({ host, addresses }) =>
      addresses.map((address) => ({ host, address, port: first?.port ?? 0, time: 0 })),
    )
    .filter(({ address }) => (flags.family ?? isIP(address)) === isIP(address));
  // The attempts are listed twice, since a Map keeps the first place of a key and its last value.
  const targets = new Map(
    [...attempts, ...untried, ...attempts].map((each) => [hostPort(each.address, each.port), each]),
  );
  const remote = probe.all('http:request').at(-1)?.remote ?? probe.all('connect:connected').at(-1);
  const { allow, localAddress } = transportOptions({ ...flags, silent: true });

  return Promise.all(
    [...targets.values()].slice(0, MAX_ADDRESSES).map(async ({ host, address, port, time }) => {
      const isThis = (other: { address: string; port: number }): boolean =>
        other.address === address && other.port === port;
      const about = { address, port, used: remote !== undefined && isThis(remote) };
      const failed = probe.all('connect:failed').find(isThis);
      const settled = probe.all('connect:connected').find(isThis) ?? failed;
      if (settled !== undefined) {
        const error = settled === failed ? { error: failed.error.code ?? 'ERR_FAILED' } : {};
        return { ...about, ...error, milliseconds: Math.round(settled.time - time) };
      }
      // By name, so that a rule of --allow for that name holds. A proxy needs no rule.
      const dns = { lookup: async () => [{ address, family: isIP(address) as 4 | 6 }] };
      const transport = createTransport({
        dns,
        localAddress,
        proxy: false,
        allow: probe.isProxied ? undefined : allow,
      });
      const { dial } = transport.route(new URL('http://localhost/'));
      return {
        ...about,
        ...(await timed(async () =>
          (await dial({ host, port }, { deadline, timeout: SILENCE_LIMIT })).destroy(),
        )),
      };
    }),
  );
}
