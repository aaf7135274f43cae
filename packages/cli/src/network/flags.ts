import { AllowRules, createDialer } from '@hawser/connect';
import { type Resolver, systemResolver } from '@hawser/core';
import { createResolver, type ResolverOptions } from '@hawser/dns';
import type { TransportOptions } from '@hawser/transport';
import { bulkResolver, connectToOf, systemHostsFile, withFixedAddresses } from '@hawser/transport/kit';
import type { Command } from 'commander';
import { repeated, seconds, wholeNumber } from '../arguments.js';
import { checkingFlag, EXIT, usageError } from '../failure.js';
import { warn } from '../sink.js';
import { addProxyFlags, type ProxyFlags, proxyOption } from './proxy-flags.js';
import { addProxyTlsFlags } from './proxy-tls-flags.js';
import { withReasons } from './route-reason.js';
import { addTlsFlags, type TlsFlags, tlsOptions, tlsWarnings } from './tls-flags.js';

export interface NetworkFlags extends ProxyFlags, TlsFlags {
  /** -m, in milliseconds. As in curl, 0 is no limit. It is no transport option: pass it to each call. */
  maxTime?: number;
  connectTimeout?: number;
  dnsServers?: string;
  dohUrl?: string;
  resolve?: string[];
  connectTo?: string[];
  allow?: string[];
  family?: 4 | 6;
  interface?: string;
  unixSocket?: string;
  proxytunnel?: boolean;
  keepalive?: boolean;
  keepaliveTime?: number;
  happyEyeballsTimeoutMs?: number;
  /** Set by a command that has -s. */
  silent?: boolean;
}

/** Adds the flags that every command takes. Add a command's own flags first: these set the help's headings. */
export function addNetworkFlags(command: Command): Command {
  command
    .optionsGroup('Network:')
    .option('-m, --max-time <seconds>', 'the most time for each URL or target, all steps together', seconds)
    .option('--connect-timeout <seconds>', 'the most time for DNS, TCP, proxies and TLS together', seconds)
    .option('--dns-servers <list>', 'ask these nameservers: IP[:port], tcp://… or tls://…, with commas')
    .option('--doh-url <url>', 'look names up by DNS over HTTPS')
    .option('--resolve <host:port:addresses>', 'use these addresses for that host and port', repeated)
    .option('--connect-to <host:port:host2:port2>', 'connect to the second in place of the first', repeated)
    .option(
      '--allow <rules>',
      'connect only to these: api.test, *.corp.test:443, 10.0.0.0/8, public',
      repeated,
    )
    .option('-4, --ipv4', 'use IPv4 only')
    .option('-6, --ipv6', 'use IPv6 only')
    .option('--interface <name>', 'connect from this interface or address')
    .option('--unix-socket <path>', 'connect to this Unix socket')
    .option('--keepalive-time <seconds>', 'the silence before TCP sends keep-alive probes (60)', seconds)
    .option('--no-keepalive', 'send no TCP keep-alive probes')
    .option(
      '--happy-eyeballs-timeout-ms <ms>',
      'the wait before the next address is tried too (250)',
      wholeNumber,
    )
    .on('option:ipv4', () => command.setOptionValue('family', 4))
    .on('option:ipv6', () => command.setOptionValue('family', 6));
  addProxyFlags(command);
  command.option('-p, --proxytunnel', 'use a CONNECT tunnel for plain URLs too');
  addTlsFlags(command);
  addProxyTlsFlags(command);
  return command;
}

export function serverList(text: string): string[] {
  return text.split(',').map((server) => server.trim());
}

export const isEncrypted = (server: string): boolean => /^(?:https|tls):/i.test(server);

/** As in curl, -k is for the target alone: a nameserver is still verified, and by --cacert and --extra-cacert if they are given. */
export function nameserverTrust(
  { insecure, cacert, extraCacert }: TlsFlags,
  tls: TransportOptions['tls'],
  servers: readonly string[],
): Pick<ResolverOptions, 'ca' | 'extraCa'> {
  if (!servers.some(isEncrypted)) return {};
  const { ca, extraCa } = (insecure ? tlsOptions({ cacert, extraCacert }) : tls) ?? {};
  return { ca: ca as Buffer | undefined, extraCa: extraCa as Buffer[] | undefined };
}

function resolverOf(flags: NetworkFlags, tls: TransportOptions['tls'], bulk: boolean): Resolver {
  const { dnsServers, dohUrl, resolve = [] } = flags;
  const trust = nameserverTrust(flags, tls, [...serverList(dnsServers ?? ''), dohUrl ?? '']);
  let plain = (bulk && dnsServers === undefined && bulkResolver()) || systemResolver;
  if (dnsServers !== undefined) {
    const options = { servers: serverList(dnsServers), hostsFile: systemHostsFile(), ...trust };
    plain = checkingFlag('--dns-servers', EXIT.usage, () => createResolver(options));
  }
  const resolver = checkingFlag(undefined, EXIT.optionSyntax, () => withFixedAddresses(resolve, plain));
  if (dohUrl === undefined) return resolver;
  if (!/^https:\/\//i.test(dohUrl)) throw usageError('--doh-url takes an https:// URL.');
  // The DoH server's own name is found as any name would be without it.
  const options = { servers: [dohUrl], dialer: createDialer({ resolver }), ...trust };
  return withFixedAddresses(
    resolve,
    checkingFlag('--doh-url', EXIT.usage, () => createResolver(options)),
  );
}

/**
 * The transport tunnels through a proxy whenever `connectTo` returns a target, even an unchanged one. So an unchanged
 * target is returned only with -p.
 */
function destinations({ connectTo, proxytunnel }: NetworkFlags): TransportOptions['connectTo'] {
  if (connectTo === undefined && !proxytunnel) return undefined;
  const moved = checkingFlag(undefined, EXIT.optionSyntax, () => connectToOf(connectTo ?? []));
  return (target) => {
    const to = moved(target) ?? target;
    return proxytunnel || to.host !== target.host || to.port !== target.port ? to : undefined;
  };
}

/**
 * Reads the files that the flags name, and makes the options of `createTransport` or `buildOpener`.
 * `dns` is a `Resolver`, and `proxy` a function of the URL. A bad flag is a `Failure` with curl's code.
 * With `bulk`, names are looked up by resolv.conf and the hosts file, since the OS does two at a time.
 * CURL_CA_BUNDLE is read from `env`, which only a transfer gives: it must not change what an audit trusts.
 */
export function transportOptions(
  flags: NetworkFlags,
  { bulk = false, env = {} }: { bulk?: boolean; env?: NodeJS.ProcessEnv } = {},
): TransportOptions & { dns: Resolver } {
  if (!flags.silent) for (const warning of tlsWarnings(flags)) void warn(warning);
  const tls = tlsOptions(flags, env);
  const dns = resolverOf(flags, tls, bulk);
  const common = { dns, tls, connectTimeout: flags.connectTimeout || undefined };
  if (flags.unixSocket !== undefined) {
    if (flags.proxy?.at(-1) || flags.preproxy || flags.proxyPac || flags.proxySystem)
      throw usageError('--unix-socket cannot go with a proxy.');
    if (flags.allow) throw usageError('--unix-socket cannot go with --allow: a Unix socket has no address.');
    if (flags.unixSocket === '') throw usageError('--unix-socket needs a path.');
    return { ...common, socketPath: flags.unixSocket };
  }
  const { family, keepalive, keepaliveTime, happyEyeballsTimeoutMs: attemptDelay } = flags;
  if (keepaliveTime && (keepaliveTime < 1000 || keepaliveTime > 32_400_000)) {
    throw usageError('--keepalive-time takes from 1 to 32400 seconds.');
  }
  const tcpKeepAlive = keepalive === false ? false : keepaliveTime || undefined;
  const localAddress = flags.interface?.replace(/^(?:if|host)!/, '');
  if (localAddress !== undefined) {
    checkingFlag('--interface', EXIT.badInterface, () => createDialer({ localAddress, family }));
  }
  const connectTo = destinations(flags);
  const allow = flags.allow?.flatMap(serverList);
  if (allow !== undefined) checkingFlag('--allow', EXIT.usage, () => new AllowRules(allow));
  return {
    ...common,
    allow,
    family,
    localAddress,
    connectTo,
    tcpKeepAlive,
    attemptDelay,
    proxy: withReasons(proxyOption(flags), flags),
  };
}
