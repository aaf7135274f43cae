import { type SearchRules, searchDomain } from './names.js';
import { parseServer, type ServerAddress } from './server-address.js';

export interface ResolvConf extends SearchRules {
  servers: ServerAddress[];
  search: string[];
  ndots: number;
  /** Milliseconds, where the file says. */
  timeout?: number;
  attempts?: number;
  rotate: boolean;
  /** `use-vc`: plain servers are asked over TCP. */
  tcpOnly?: boolean;
  /** `no-aaaa`: no name has an IPv6 address, and no server is asked for one. */
  noAaaa?: boolean;
  /** `no-tld-query`: a name with no dot is tried only with the search domains. */
  noTldQuery?: boolean;
}

/** Reads resolv.conf(5). As in glibc, what cannot be understood is passed over, and numbers are capped. */
export function parseResolvConf(text: string): ResolvConf {
  const conf: ResolvConf = { servers: [], search: [], ndots: 1, rotate: false };
  for (const line of text.split('\n')) {
    const [keyword = '', ...values] = line
      .replace(/[#;].*/s, '')
      .trim()
      .split(/[\s,]+/);
    switch (keyword.toLowerCase()) {
      case 'nameserver':
        conf.servers.push(...readable(values.slice(0, 1), nameserver));
        break;
      // Of `domain` and `search` lines, the last one wins.
      case 'domain':
        if (values.length > 0) conf.search = readable(values.slice(0, 1), searchDomain);
        break;
      case 'search':
        if (values.length > 0) conf.search = [...new Set(readable(values, searchDomain))];
        break;
      case 'options':
        applyOptions(conf, values.join(' ').toLowerCase());
        break;
    }
  }
  return conf;
}

/** The system's own file: the host's domain is the default search list, and two variables override it. */
export function parseSystemConf(text: string): ResolvConf {
  const { LOCALDOMAIN, RES_OPTIONS = '' } = process.env;
  const domain = /\.(.+)/.exec(process.getBuiltinModule('node:os').hostname())?.[1] ?? '';
  const conf = parseResolvConf(`domain ${domain}\n${text}`);
  if (LOCALDOMAIN !== undefined) conf.search = [...new Set(readable(LOCALDOMAIN.split(/\s+/), searchDomain))];
  applyOptions(conf, RES_OPTIONS);
  return conf;
}

// Beyond glibc, a port may follow: `IP:port`, OpenBSD's `[IP]:port`, or macOS's `IP.port`.
function nameserver(text: string): ServerAddress {
  return parseServer(text.replace(/^(\d+(?:\.\d+){3})\.(\d+)$/, '$1:$2'));
}

function applyOptions(conf: ResolvConf, options: string): void {
  for (const [, name, digits] of options.matchAll(/(?<!\S)(ndots|timeout|attempts): ?(\d+)/g)) {
    const value = Number(digits);
    if (name === 'ndots') conf.ndots = Math.min(value, 15);
    else if (name === 'timeout') conf.timeout = Math.min(Math.max(value, 1), 30) * 1000;
    else conf.attempts = Math.min(Math.max(value, 1), 5);
  }
  const words = options.split(/\s+/);
  const has = (...spellings: string[]): boolean => spellings.some((word) => words.includes(word));
  if (has('rotate')) conf.rotate = true;
  // The others are the spellings of FreeBSD and OpenBSD.
  if (has('use-vc', 'usevc', 'tcp')) conf.tcpOnly = true;
  if (has('no-aaaa')) conf.noAaaa = true;
  if (has('no-tld-query', 'no_tld_query')) conf.noTldQuery = true;
}

function readable<Value>(words: string[], parse: (word: string) => Value): Value[] {
  return words.flatMap((word) => {
    try {
      return [parse(word)];
    } catch {
      return [];
    }
  });
}
