import { HawserError } from '@hawser/core';
import { decodeTextFile, printable } from '@hawser/core/kit';
import { readConfigFile } from './config-file.js';
import { searchDomain } from './names.js';
import type { ResolverOptions } from './options.js';
import { parseResolvConf, parseSystemConf, type ResolvConf } from './resolv-conf.js';
import { parseServer } from './server-address.js';

const SYSTEM_FILE = '/etc/resolv.conf';

/** The servers and rules that the options name, or `undefined` if they leave that to the system. */
export function namedConf(options: ResolverOptions): ResolvConf | undefined {
  const { servers, search, ndots, resolvConf } = options;
  if (servers === undefined && resolvConf === undefined) return undefined;
  const text = resolvConf === undefined ? '' : decodeTextFile(readConfigFile(resolvConf, 'resolvConf'));
  const conf = resolvConf === SYSTEM_FILE ? parseSystemConf(text) : parseResolvConf(text);
  // resolv.conf(5): with no such line the system asks this machine. Through a dialer that could be another.
  if (resolvConf === SYSTEM_FILE && options.dialer === undefined && !/^[^\S\n]*nameserver/im.test(text)) {
    conf.servers = [parseServer('127.0.0.1')];
  }
  if (servers !== undefined) conf.servers = Array.from(servers, parseServer);
  if (search !== undefined) conf.search = [...new Set(Array.from(search, searchDomain))];
  if (ndots !== undefined) conf.ndots = ndots;
  if (conf.servers.length > 0) return conf;
  throw new TypeError(
    `"${printable(resolvConf ?? '')}" has no usable nameserver line. Add one like "nameserver 192.0.2.1", or give servers.`,
  );
}

/** The system's own servers and rules, for the queries that the OS cannot make for us. */
export function systemConf(): ResolvConf {
  let text = '';
  try {
    // On Windows that path would be C:\etc\resolv.conf, which any user may create.
    if (process.platform !== 'win32') text = decodeTextFile(readConfigFile(SYSTEM_FILE, 'resolvConf'));
  } catch (error) {
    if (error instanceof HawserError) throw error;
    // With no such file, Node may still know the servers.
  }
  const conf = parseSystemConf(text);
  if (conf.servers.length === 0)
    conf.servers = process.getBuiltinModule('node:dns').getServers().map(parseServer);
  if (conf.servers.length > 0) return conf;
  throw new HawserError('This system has no DNS servers set up. Name some with the servers option.', {
    code: 'ECONNREFUSED',
    phase: 'dns',
  });
}
