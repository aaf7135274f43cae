import { nodeFs, processPolicy } from '@hawser/core/kit';
import { createResolver, type DnsResolver } from '@hawser/dns';

const ifExists = (path: string): string | undefined => (nodeFs().existsSync(path) ? path : undefined);

/** The path of the machine's hosts file, if it has one in the usual place. */
export function systemHostsFile(): string | undefined {
  if (process.platform !== 'win32') return ifExists('/etc/hosts');
  return ifExists(`${process.env.SystemRoot ?? 'C:\\Windows'}\\System32\\drivers\\etc\\hosts`);
}

/**
 * A resolver for a long list of names, made from resolv.conf and the hosts file. The OS looks up two names at a
 * time, and the rest would time out behind them. Undefined if only the OS can be asked, or if an installed policy
 * has a resolver in its place.
 */
export function bulkResolver(): DnsResolver | undefined {
  // Windows has no resolv.conf. It chooses a server by adapter and by name, as VPNs rely on.
  if (process.platform === 'win32') return undefined;
  if (processPolicy()?.resolver() !== undefined) return undefined;
  try {
    return createResolver({ resolvConf: ifExists('/etc/resolv.conf'), hostsFile: systemHostsFile() });
  } catch {
    // The file names no server, or cannot be read: the OS knows what to do then.
    return undefined;
  }
}
