import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { canonicalHost } from '@hawser/core/kit';
import type { InstallOptions } from '@hawser/global';
import type { TlsOptions } from '@hawser/tls';
import { systemHostsFile } from '@hawser/transport/kit';
import { EXIT, Failure, usageError } from '../failure.js';
import { type NetworkFlags, nameserverTrust, serverList, transportOptions } from '../network/flags.js';
import { proxyChooser, proxySource } from '../network/proxy-flags.js';

export interface PolicyFlags {
  proxySockets?: boolean;
}

/** The shared flags that cannot hold for a whole process, and why. */
export const REFUSED = {
  insecure:
    '-k cannot go with run: a policy never turns verification off. Add the missing root with --extra-cacert.',
  proxyInsecure:
    "--proxy-insecure cannot go with run: a policy never turns verification off. Add the proxy's root with --proxy-cacert.",
  aia: '--aia cannot go with run, where Node makes the handshakes. Add the missing intermediate with --extra-cacert.',
  certStatus: '--cert-status cannot go with run, where Node makes the handshakes. Use --crlfile.',
  sessionid: '--no-sessionid cannot go with run, where each client keeps its own sessions. Leave it out.',
  unixSocket:
    '--unix-socket cannot go with run: it would take every connection to one server. Use --connect-to.',
};

async function dnsOf(flags: NetworkFlags, tls: TlsOptions): Promise<InstallOptions['dns']> {
  const { dnsServers, dohUrl, resolve } = flags;
  const trust = nameserverTrust(flags, tls, [...serverList(dnsServers ?? ''), dohUrl ?? '']);
  const hostsFile = systemHostsFile();
  if (dohUrl === undefined)
    return dnsServers === undefined ? undefined : { servers: serverList(dnsServers), hostsFile, ...trust };
  const { hostname, port } = new URL(dohUrl);
  const host = canonicalHost(hostname);
  if (isIP(host) || (dnsServers ?? resolve) === undefined) return { servers: [dohUrl], ...trust };
  // The other flags are for finding the DoH server, which is done once, here.
  const { dns } = transportOptions({ ...flags, dohUrl: undefined });
  const found = await dns
    .lookup(host, { port: Number(port || 443), timeout: flags.connectTimeout || undefined })
    .catch((error: Error) => {
      throw new Failure(EXIT.hostNotFound, error.message);
    });
  return { servers: [dohUrl], hosts: { [host]: found.map(({ address }) => address) }, ...trust };
}

/** With no flag about proxies, the choice is left to HAWSER_CONFIG and to the environment. */
function proxyOf(flags: NetworkFlags): Pick<InstallOptions, 'proxy' | 'noProxy'> {
  const isGiven = (name: string): boolean => /^(?:pre)?proxy(?!Sockets|tunnel)/.test(name);
  if (!Object.keys(flags).some(isGiven)) return { noProxy: flags.noproxy };
  const source = proxySource(flags);
  if (source !== undefined) return { proxy: source, noProxy: flags.noproxy };
  const choose = proxyChooser({ ...flags, noproxy: '' });
  const [plain, secure] = ['http', 'https'].map((scheme) => choose(new URL(`${scheme}://host.invalid`)));
  if (!isDeepStrictEqual(plain, secure))
    throw usageError(
      'The environment has one proxy setting for http and another for https. Name the proxy that these flags are for with -x.',
    );
  return { proxy: plain, noProxy: flags.noproxy ?? (process.env.no_proxy || process.env.NO_PROXY) };
}

/** The flags as plain data, since a child process cannot be handed a function. A bad flag is a `Failure`. */
export async function policyOf(flags: NetworkFlags & PolicyFlags): Promise<InstallOptions> {
  for (const [name, message] of Object.entries(REFUSED)) {
    // A --no- flag is true until it is given.
    if (name === 'sessionid' ? flags.sessionid === false : name in flags) throw usageError(message);
  }
  const { dns: _dns, proxy: _proxy, connectTo: _connectTo, tls = {}, ...data } = transportOptions(flags);
  // An entry that moves nothing still asks for a tunnel.
  const connectTo = flags.proxytunnel ? [...(flags.connectTo ?? []), ':::'] : flags.connectTo;
  return {
    ...data,
    ...proxyOf(flags),
    dns: await dnsOf(flags, tls),
    resolve: flags.resolve,
    connectTo,
    tls: Object.keys(tls).length > 0 ? (tls as InstallOptions['tls']) : undefined,
    timeout: flags.maxTime || undefined,
    sockets: flags.proxySockets ? 'proxy' : undefined,
  };
}
