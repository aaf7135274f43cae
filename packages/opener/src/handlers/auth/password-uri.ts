/** The part of a URL, or of a bare `host[:port]`, by which urllib files a password. */
export interface UriPrefix {
  scheme: string | undefined;
  host: string;
  /** As written: urllib tells `example.com` from `example.com:80`. */
  port: string | undefined;
  path: string;
}

const DEFAULT_PORTS: Record<string, string | undefined> = { http: '80', https: '443' };
const PARTS = /^(?:([a-z][a-z0-9+.-]*):\/\/|\/\/)?(([^/\\?#]*).*)$/is;

export function prefixOf(uri: string | URL): UriPrefix {
  const text = typeof uri === 'string' || uri instanceof URL ? String(uri).trim() : '';
  const [, scheme, rest, authority = ''] = PARTS.exec(text) ?? [];
  const url = authority === '' ? null : URL.parse(`http://${rest}`);
  if (url === null) {
    // It is not quoted: with the arguments in the wrong order, it is the password.
    throw new TypeError('The uri must be a URL, such as https://example.com/private/, or a host[:port].');
  }
  const { hostname, pathname } = url;
  const digits = /:(\d+)$/.exec(authority)?.[1];
  const port = digits && String(Number(digits));
  return { scheme: scheme?.toLowerCase(), host: hostname, port, path: pathname };
}

export function prefixesOf(uris: string | URL | readonly (string | URL)[]): UriPrefix[] {
  return [uris].flat().map(prefixOf);
}

const portOf = ({ scheme = '', port }: UriPrefix): string | undefined => port ?? DEFAULT_PORTS[scheme];

/** Equal for two spellings of one prefix. */
export function keyOf(prefix: UriPrefix): string {
  return `${prefix.scheme ?? ''} ${prefix.host} ${portOf(prefix) ?? ''} ${prefix.path}`;
}

function contains(base: UriPrefix, asked: UriPrefix): boolean {
  if (base.host !== asked.host) return false;
  if (base.scheme === 'https' && (asked.scheme ?? 'https') !== 'https') return false;
  const folder = base.path.endsWith('/') ? base.path : `${base.path}/`;
  return asked.path === base.path || asked.path.startsWith(folder);
}

/** The entries that cover `asked`. As in urllib, ports are compared with their defaults, and then as written. */
export function covering<Entry extends { prefix: UriPrefix }>(
  entries: Iterable<Entry>,
  asked: UriPrefix,
): Entry[] {
  const near = [...entries].filter(({ prefix }) => contains(prefix, asked));
  const exact = near.filter(({ prefix }) => portOf(prefix) === portOf(asked));
  return exact.length > 0 ? exact : near.filter(({ prefix }) => prefix.port === asked.port);
}

/** Entries by host, so that a look-up costs the same however many other hosts there are. */
export class EntriesByHost<Entry extends { prefix: UriPrefix }> {
  readonly #hosts = new Map<string, Map<string, Entry>>();

  set(key: string, entry: Entry): void {
    const { host } = entry.prefix;
    this.#hosts.set(host, (this.#hosts.get(host) ?? new Map()).set(key, entry));
  }

  at({ host }: UriPrefix): Iterable<Entry> {
    return this.#hosts.get(host)?.values() ?? [];
  }
}
