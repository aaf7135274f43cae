import type { TlsOptions } from '@hawser/tls';
import type { Command } from 'commander';
import { Failure } from '../failure.js';
import { inProxyTerms } from '../remedies.js';
import { type TlsFlags, tlsOptions } from './tls-flags.js';

// The TLS flags that have a twin for https proxies, as `--proxy-NAME`.
const TWINNED = [
  'cacert',
  'extra-cacert',
  'capath',
  'insecure',
  'pinnedpubkey',
  'crlfile',
  'cert',
  'cert-type',
  'key',
  'key-type',
  'pass',
  'ciphers',
  'tls13-ciphers',
  'curves',
  'legacy-server-connect',
  'tlsv1',
];

/** Adds the twins. Their values go to `proxyTls`, under the names that the target's have. */
export function addProxyTlsFlags(command: Command): void {
  command.optionsGroup('TLS with https proxies:');
  for (const { long = '', flags, parseArg } of [...command.options]) {
    const name = long.slice(2);
    if (!TWINNED.includes(name)) continue;
    const key = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()) as keyof TlsFlags;
    const twin = command.createOption(`--proxy-${flags.slice(flags.indexOf(long) + 2)}`, `as ${long}`);
    // The parser of --cacert would record a repeat as the target's, so the twin records its own below.
    if (parseArg !== undefined && name !== 'cacert') twin.argParser(parseArg);
    command.addOption(twin).on(`option:proxy-${name}`, () => {
      const own: TlsFlags = command.getOptionValue('proxyTls') ?? {};
      const value = command.getOptionValue(twin.attributeName());
      if (name === 'cacert' && (own.cacert ?? value) !== value) own.cacertReplaced = true;
      command.setOptionValue('proxyTls', {
        ...own,
        ...(name === 'tlsv1' ? { tlsMin: 'TLSv1' } : { [key]: value }),
      });
    });
  }
}

/** As in curl, CURL_CA_BUNDLE is not for proxies. */
export function proxyTlsOptions(flags: TlsFlags = {}): TlsOptions {
  try {
    return tlsOptions(flags);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    throw new Failure(error.exitCode, inProxyTerms(error.message), { cause: error.cause });
  }
}
