/** The part of a URL, or of a bare `host[:port]`, by which urllib files a password. */
export interface Place {
  scheme: string | undefined;
  host: string;
  /** As written: urllib tells `example.com` from `example.com:80`. */
  port: string | undefined;
  path: string;
}

const DEFAULT_PORTS: Record<string, string | undefined> = { http: '80', https: '443' };
const PARTS = /^(?:([a-z][a-z0-9+.-]*):\/\/|\/\/)?(([^/\\?#]*).*)$/is;

export function placeOf(uri: string | URL): Place {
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

export function placesOf(uris: string | URL | readonly (string | URL)[]): Place[] {
  return [uris].flat().map(placeOf);
}

const portOf = ({ scheme = '', port }: Place): string | undefined => port ?? DEFAULT_PORTS[scheme];

/** Equal for two spellings of one place. */
export function keyOf(place: Place): string {
  return `${place.scheme ?? ''} ${place.host} ${portOf(place) ?? ''} ${place.path}`;
}

function contains(base: Place, asked: Place): boolean {
  if (base.host !== asked.host) return false;
  if (base.scheme === 'https' && (asked.scheme ?? 'https') !== 'https') return false;
  const folder = base.path.endsWith('/') ? base.path : `${base.path}/`;
  return asked.path === base.path || asked.path.startsWith(folder);
}

/** The entries that cover `asked`. As in urllib, ports are compared with their defaults, and then as written. */
export function covering<Entry extends { place: Place }>(entries: Iterable<Entry>, asked: Place): Entry[] {
  const near = [...entries].filter(({ place }) => contains(place, asked));
  const exact = near.filter(({ place }) => portOf(place) === portOf(asked));
  return exact.length > 0 ? exact : near.filter(({ place }) => place.port === asked.port);
}

/** Entries by host, so that a look-up costs the same however many other hosts there are. */
export class Places<Entry extends { place: Place }> {
  readonly #hosts = new Map<string, Map<string, Entry>>();

  set(key: string, entry: Entry): void {
    const { host } = entry.place;
    this.#hosts.set(host, (this.#hosts.get(host) ?? new Map()).set(key, entry));
  }

  at({ host }: Place): Iterable<Entry> {
    return this.#hosts.get(host)?.values() ?? [];
  }
}
