// The zone of a link-local IPv6 address, as in fe80::1%eth0, names the interface through which it is reached.

// RFC 6874 writes the % as %25. As in curl, a bare one is accepted too.
const WITH_ZONE = /^([^[]*\[[\da-f:.]+)%(?:25(?!\]))?([\w.~-]+)(\].*)$/is;

/** The URL standard has no zones. This one shows it in `href`, and leaves it out of `host`, which is sent. */
class ZonedUrl extends URL {
  readonly #zone: string;

  constructor(plain: URL, zone: string) {
    super(plain);
    this.#zone = zone;
  }

  static zoneOf(url: URL): string | undefined {
    return #zone in url ? url.#zone : undefined;
  }

  static {
    const href = Object.getOwnPropertyDescriptor(URL.prototype, 'href')?.get as () => string;
    function withZone(this: ZonedUrl): string {
      return href.call(this).replace(']', `%25${this.#zone}]`);
    }
    const text = { value: withZone };
    Object.defineProperties(ZonedUrl.prototype, { href: { get: withZone }, toString: text, toJSON: text });
  }
}

/** The zone of a URL that `readUrl` has made. */
export const zoneOf: (url: URL) => string | undefined = ZonedUrl.zoneOf;

/** `URL.parse`, which also takes a zone: `http://[fe80::1%25eth0]/`. A reference to the base's host keeps its zone. */
export function readUrl(input: string | URL, base?: URL): URL | null {
  const baseZone = base && zoneOf(base);
  const plainBase = baseZone === undefined ? base?.href : base?.href.replace(`%25${baseZone}]`, ']');
  const text = String(input);
  const url = URL.parse(text, plainBase);
  if (url !== null) return baseZone && url.hostname === base?.hostname ? new ZonedUrl(url, baseZone) : url;
  const [, before, zone, after] = WITH_ZONE.exec(text) ?? [];
  const plain = zone === undefined ? null : URL.parse(`${before}${after}`, plainBase);
  return plain?.hostname.startsWith('[') ? new ZonedUrl(plain, zone as string) : null;
}

/** `new URL`, for a URL that has been read before, and may have a zone. */
export function copyUrl(url: string | URL): URL {
  return readUrl(url) ?? new URL(url);
}

/** An address as libuv wants it, which reads a zone as an index on Windows, and as a name elsewhere. */
export function withSystemZone(address: string): string {
  if (!address.includes('%')) return address;
  const [bare, zone = ''] = address.split('%');
  const wantsIndex = process.platform === 'win32';
  if (/^\d+$/.test(zone) === wantsIndex) return address;
  for (const [name, list = []] of Object.entries(process.getBuiltinModule('node:os').networkInterfaces())) {
    const index = list.find(({ scopeid }) => scopeid)?.scopeid;
    if (index !== undefined && zone === (wantsIndex ? name : String(index)))
      return `${bare}%${wantsIndex ? index : name}`;
  }
  return address;
}
