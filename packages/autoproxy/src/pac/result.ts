import { proxyUrl } from '../hops.js';
import { pacError, quoted } from './errors.js';

// As in Chromium: plain SOCKS is version 4, and a SOCKS5 proxy looks names up itself.
const SCHEMES = new Map([
  ['PROXY', 'http'],
  ['HTTP', 'http'],
  ['HTTPS', 'https'],
  ['SOCKS', 'socks4'],
  ['SOCKS4', 'socks4'],
  ['SOCKS4A', 'socks4a'],
  ['SOCKS5', 'socks5h'],
  ['SOCKS5H', 'socks5h'],
]);
export const MAX_RESULT = 8192;

function entryOf(text: string): string | false | undefined {
  const [word = '', ...rest] = text.split(/\s+/);
  if (word.toUpperCase() === 'DIRECT') return rest.length === 0 ? false : undefined;
  const scheme = SCHEMES.get(word.toUpperCase());
  return scheme && proxyUrl(rest.join(' ').replace(/ ?: ?/g, ':'), scheme);
}

/**
 * The proxy URLs in what a PAC script returned, in order, with `false` for DIRECT. An entry that makes no sense is
 * passed over if another names a proxy. Otherwise it throws `ERR_PAC_RESULT`, so that a slip never goes direct.
 *
 * @example
 * parsePacResult('proxy a.test:3128;SOCKS5 b.test ; DIRECT'); // ['http://a.test:3128', 'socks5h://b.test:1080', false]
 */
export function parsePacResult(result: string, scriptName = 'that was given'): (string | false)[] {
  const texts = result.length > MAX_RESULT ? [] : result.split(/[;,\r\n]/).map((each) => each.trim());
  const entries = texts.filter(Boolean).map(entryOf);
  const usable = entries.filter((each) => each !== undefined);
  if (usable.some(Boolean) || (usable.length > 0 && entries[0] === false)) return [...new Set(usable)];
  const fault = `returned "${quoted(result)}", which names no proxy that can be used. It should read like "PROXY host:3128; DIRECT".`;
  throw pacError('ERR_PAC_RESULT', scriptName, fault);
}
