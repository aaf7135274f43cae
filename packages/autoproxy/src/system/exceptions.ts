import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { bypassesProxy } from '@hawser/proxy';
import type { SystemSettings } from './settings.js';

const USUAL_PORTS: Record<string, string> = {
  'http:': '80',
  'ws:': '80',
  'https:': '443',
  'wss:': '443',
  'ftp:': '21',
};

/** `*` is any run of characters and `?` any one. A regular expression could take exponential time over this. */
function matchesWildcards(pattern: string, text: string): boolean {
  let [at, star, resumeAt] = [0, -1, 0];
  for (let read = 0; read < text.length; ) {
    if (pattern[at] === '*') [star, resumeAt] = [at++, read];
    else if (pattern[at] === '?' || pattern[at] === text[read]) [at, read] = [at + 1, read + 1];
    else if (star >= 0) [at, read] = [star + 1, ++resumeAt];
    else return false;
  }
  return /^\**$/.test(pattern.slice(at));
}

function matches(entry: string, url: URL, host: string): boolean {
  if (entry === '<local>') return !/[.:]/.test(host);
  const [, scheme, rest = ''] = /^(?:([a-z]+:)\/\/)?(.*?)\/?$/s.exec(entry) ?? [];
  const [, written = rest, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(rest) ?? [];
  if (scheme !== undefined && scheme !== url.protocol) return false;
  if (port !== undefined && port !== (url.port || USUAL_PORTS[url.protocol])) return false;
  // macOS leaves the zeros out of a network, as in 169.254/16.
  const [, short, bits] = /^(\d+(?:\.\d+){0,2})(\/\d+)$/.exec(written) ?? [];
  if (short !== undefined) return bypassesProxy(url, `${short}.0.0.0`.split('.', 4).join('.') + bits);
  const pattern = written.replace(/^\[(.*)\]$/, '$1').replace(/\.$/, '');
  if (pattern.includes('/') || isIP(pattern)) return isIP(host) !== 0 && bypassesProxy(url, pattern);
  const ascii = pattern.replace(/[^.*?]+/g, (label) => (/[^ -~]/.test(label) ? domainToASCII(label) : label));
  return matchesWildcards(ascii.startsWith('.') ? `*${ascii}` : ascii, host);
}

/**
 * The first of a system's exceptions that covers this URL. An entry is a name with `*` and `?`, an address, a
 * network or `<local>`, and may have a scheme and a port. No name is resolved.
 *
 * @example
 * matchingException(new URL('http://wiki.corp.test/'), ['<local>', '*.corp.test']); // '*.corp.test'
 */
export function matchingException(url: URL, exceptions: readonly string[]): string | undefined {
  const host = url.hostname.toLowerCase().replace(/^\[|[\].]$/g, '');
  return exceptions.find((entry) => matches(entry.toLowerCase(), url, host));
}

/** Whether a URL goes direct, given the exception that covers it, if one does. */
export function isExempt({ reversed = false }: SystemSettings, exception: string | undefined): boolean {
  return (exception !== undefined) !== reversed;
}
