import { isUtf8 } from 'node:buffer';
import { canonicalHost, decodeUserinfo, hostPort, percentDecode } from '@hawser/core/kit';
import type { Credentials } from '@hawser/wire';

const SCHEMES = ['http', 'https', 'socks4', 'socks4a', 'socks5', 'socks5h'] as const;

export interface ProxyUrl {
  scheme: (typeof SCHEMES)[number];
  host: string;
  port: number;
  socketPath?: string;
  credentials?: Credentials;
  /** With its port and without its credentials: how it is shown. */
  url: string;
}

// Not left to `URL`, which drops an explicit :80, and takes `proxy.test:3128` for a scheme and a path.
const PARTS = /^(?:([a-z][a-z0-9+.-]*):\/\/)?(?:([^/?#]*)@)?([^/?#@]*)([/?#].*)?$/is;
const HOST_PORT = /^(\[[^\]]*\]|[^:]*)(?::(\d*))?$/;

/** Reads a proxy URL as curl does. No error quotes it: in a bad one, any part may be the password. */
export function parseProxyUrl(given: string | URL, name: string): ProxyUrl {
  const bad = (fault: string): TypeError => new TypeError(`${name} ${fault}`);
  const decode = (text: string): string => {
    const bytes = percentDecode(text);
    if (isUtf8(bytes)) return bytes.toString();
    throw bad('has percent-encoded bytes that are not UTF-8. Write a % itself as %25.');
  };

  const [, written, userinfo, authority = '', rest = ''] = PARTS.exec(String(given).trim()) ?? [];
  const lower = written?.toLowerCase() ?? 'http';
  const scheme = lower === 'socks' ? 'socks4' : SCHEMES.find((each) => each === lower);
  if (scheme === undefined) throw bad(`has an unknown scheme. Use one of ${SCHEMES.join(', ')}.`);
  if (rest.includes('@') || rest.startsWith('//')) {
    throw bad('is not scheme://user:password@host:port. Percent-encode any /, ? or # in the credentials.');
  }
  if (written === undefined && authority.endsWith(':') && rest !== '')
    throw bad('needs :// after its scheme.');

  const [, hostText, portText] = HOST_PORT.exec(authority) ?? [];
  // A `URL` has dropped its :80 already, so there no port means 80.
  const usual = scheme === 'https' ? 443 : scheme === 'http' && given instanceof URL ? 80 : 1080;
  const port = portText ? Number(portText) : usual;
  if (hostText === undefined || port < 1 || port > 65535) {
    throw bad(
      'has a bad port. Write host:port, with a port from 1 to 65535 and an IPv6 address in brackets.',
    );
  }
  let host: string;
  try {
    host = canonicalHost(decode(hostText));
  } catch {
    throw bad('has no valid host. Write it as in http://proxy.example:3128.');
  }

  const parsed: ProxyUrl = { scheme, host, port, url: `${scheme}://${hostPort(host, port)}` };
  if (scheme.startsWith('socks') && host === 'localhost' && /^\/./.test(rest)) {
    parsed.socketPath = decode(rest);
    parsed.url = `${scheme}://localhost${encodeURI(parsed.socketPath)}`;
  }
  if (userinfo && userinfo !== ':') {
    const [username = '', ...password] = userinfo.split(':');
    parsed.credentials = { username: decodeUserinfo(username), password: decodeUserinfo(password.join(':')) };
  }
  return parsed;
}
