import { isIP } from 'node:net';
import { HawserError } from '@hawser/core';
import { hostPort } from '@hawser/core/kit';
import { createResolver, type DnsResolver, type RecordType } from '@hawser/dns';
import { createTransport } from '@hawser/transport';
import { newCommand, parseArguments } from '../arguments.js';
import { EXIT, Failure, usageError } from '../failure.js';
import { jsonLine } from '../json-line.js';
import {
  addNetworkFlags,
  isEncrypted,
  type NetworkFlags,
  nameserverTrust,
  serverList,
  transportOptions,
} from '../network/flags.js';
import { standardOutput } from '../sink.js';
import { formatData, formatRecord } from './records.js';

interface Flags extends NetworkFlags {
  json?: boolean;
  short?: boolean;
}

function resolverFor(flags: Flags, named: string[]): DnsResolver {
  const { dohUrl, dnsServers } = flags;
  let servers = named.length > 0 ? named : undefined;
  servers ??= dohUrl === undefined ? undefined : [dohUrl];
  servers ??= dnsServers === undefined ? undefined : serverList(dnsServers);
  // The other flags say how the nameserver is reached. It is not asked for its own address.
  // A nameserver needs no rule of --allow.
  const options = { ...transportOptions({ ...flags, dohUrl: undefined }), allow: undefined };
  const trust = nameserverTrust(flags, options.tls, servers ?? []);
  const proxied = flags.proxy ?? flags.preproxy ?? flags.proxyPac ?? (flags.proxySystem || undefined);
  const routed = proxied ?? flags.interface ?? flags.connectTo ?? flags.unixSocket;
  if (servers === undefined) {
    if (routed !== undefined)
      throw usageError('To go through a proxy or an interface, name the server: @SERVER.');
    return createResolver(trust);
  }
  // A dialer rules UDP out, so there is one only where it is needed.
  if (routed === undefined && !servers.every(isEncrypted)) {
    return createResolver({ servers, ...trust });
  }
  const transport = createTransport(proxied ? options : { ...options, proxy: false });
  return createResolver({
    servers,
    ...trust,
    dialer: async (target, limits) => {
      const route = await transport.chooseRoute(
        new URL(`https://${hostPort(target.host, target.port)}`),
        limits,
      );
      return route.dial(target, limits);
    },
  });
}

export async function run(args: string[]): Promise<number> {
  const command = newCommand('hawser dns')
    .description('Looks up the records of a name, or the name of an address.')
    .usage('NAME [TYPE] [@SERVER] [options]')
    .argument('<name>', 'a name, or an IP address for a reverse look-up')
    .argument('[type]', 'A (the default), AAAA, CNAME, MX, NS, TXT, SRV, SOA, PTR, CAA or TLSA')
    .argument('[@server...]', 'IP[:port], tcp://IP[:port], tls://IP[:port]#name or https://host/path')
    .option('--json', 'print each record as a line of JSON')
    .option('--short', 'print only the data');
  const flags = await parseArguments<Flags>(addNetworkFlags(command), args);
  if (flags === undefined) return 0;
  const servers = command.args.filter((arg) => arg.startsWith('@')).map((arg) => arg.slice(1));
  const [name, written, ...surplus] = command.args.filter((arg) => !arg.startsWith('@'));
  if (name === undefined || surplus.length > 0) {
    throw usageError('Give one name and at most one type. See "hawser dns --help".');
  }
  const type = written ?? (isIP(name) ? 'PTR' : flags.family === 6 ? 'AAAA' : 'A');
  let resolver: DnsResolver | undefined;
  try {
    resolver = resolverFor(flags, servers);
    const records = await resolver.query(name, type as RecordType, { timeout: flags.maxTime || undefined });
    const format = flags.short ? formatData : formatRecord;
    const lines = records.map((record) => (flags.json ? jsonLine(record) : `${format(record)}\n`));
    await standardOutput().write(lines.join(''));
    return 0;
  } catch (error) {
    if (error instanceof TypeError) throw usageError(error.message);
    if (!(error instanceof HawserError)) throw error;
    // With no hop, it was the choice of a proxy that failed.
    const code = error.phase === 'proxy' && !('hop' in error) ? EXIT.proxyNotFound : EXIT.hostNotFound;
    throw new Failure(error.code === 'ETIMEDOUT' ? EXIT.timeout : code, error.message);
  } finally {
    resolver?.close();
  }
}
