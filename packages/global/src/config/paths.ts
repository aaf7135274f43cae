import { resolve } from 'node:path';
import { type InstallOptions, isProxySource } from '../options.js';

/** A copy in which every path is absolute, so that it means the same to a child in another folder. */
export function withAbsolutePaths(options: InstallOptions, folder: string): InstallOptions {
  // Whatever is not a path is left for the checks to name.
  const absolute = (path: unknown): unknown => {
    if (Array.isArray(path)) return path.map(absolute);
    return typeof path === 'string' && path !== '' ? resolve(folder, path) : path;
  };
  const within = <Part>(part: Part, ...names: string[]): Part => {
    const given = names.filter((name) => Object(part)[name] !== undefined);
    if (given.length === 0) return part;
    return { ...part, ...Object.fromEntries(given.map((name) => [name, absolute(Object(part)[name])])) };
  };
  const { dns, tls, proxy, allow } = options;
  const result = { ...options };
  if (Array.isArray(allow)) result.allow = [...allow];
  if (dns !== undefined && !('lookup' in Object(dns))) result.dns = within(dns, 'resolvConf', 'hostsFile');
  if (tls !== undefined) result.tls = within(tls, 'capath');
  if (isProxySource(proxy) && 'pac' in proxy && !/^[a-z][a-z0-9+.-]+:/i.test(proxy.pac))
    result.proxy = within(proxy, 'pac');
  return result;
}
