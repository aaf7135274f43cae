import type { SecureContext } from 'node:tls';
import type { Dial } from '@hawser/core';
import { checkFlag, checkOptionNames, processPolicy } from '@hawser/core/kit';
import { type Crl, readCrls, readPins, referenceName, type Trust, trustOf } from '@hawser/x509/kit';
import { STARTTLS_PORTS } from '../starttls/protocols.js';
import { type Identity, identityOf } from './identity.js';
import { CONTEXT_OPTIONS, TLS_OPTIONS, type TlsDialerOptions, type TlsOptions } from './options.js';
import { type Tuning, tuningOf } from './tuning.js';

/** Options that have been checked and read. */
export interface Settings
  extends Pick<TlsDialerOptions, 'dialer' | 'starttls' | 'servername' | 'secureContext'> {
  readonly tuning: Tuning;
  readonly minDHSize: number;
  readonly trust: Trust;
  readonly identity: Identity | undefined;
  readonly crls: readonly Crl[] | undefined;
  readonly pins: readonly string[] | undefined;
  readonly alpn: string[] | undefined;
  readonly ocsp: boolean;
  readonly resume: boolean;
  readonly aia: boolean | Dial;
  readonly verify: NonNullable<TlsOptions['verify']>;
  /** Made on first use. */
  context?: SecureContext;
}

export function checkServername(servername: unknown): string | undefined {
  if (servername === undefined || servername === '') return servername;
  if (typeof servername !== 'string') throw new TypeError('servername must be a host name, as a string.');
  return referenceName(servername);
}

export function checkAlpn(alpn: unknown): string[] | undefined {
  if (alpn === undefined) return undefined;
  const fits = (name: unknown): boolean =>
    typeof name === 'string' && name !== '' && Buffer.byteLength(name) < 256;
  if (Array.isArray(alpn) && alpn.every(fits)) return [...alpn];
  throw new TypeError(
    "alpn must be an array of protocol names of 1 to 255 bytes, such as ['h2', 'http/1.1'].",
  );
}

function checkContext(options: TlsOptions): void {
  if (typeof options.secureContext?.context !== 'object')
    throw new TypeError('secureContext must be what tls.createSecureContext() returns.');
  const other = CONTEXT_OPTIONS.find((name) => options[name as keyof TlsOptions]);
  if (other !== undefined)
    throw new TypeError(
      `${other} cannot change a secureContext. Set it up in the context, or leave secureContext out.`,
    );
}

function withAddedRoots(options: TlsOptions): TlsOptions {
  const added = processPolicy()?.addedRoots(options.ca !== undefined) ?? [];
  return added.length === 0 ? options : { ...options, extraCa: [options.extraCa ?? [], added].flat() };
}

/** `others` are the options that `caller` takes beside those of TLS. */
export function settingsOf(options: TlsDialerOptions, caller: string, others: readonly string[]): Settings {
  checkOptionNames(options, [...TLS_OPTIONS, ...others], caller);
  const { dialer, starttls, ocsp = false, resume = true, aia = false, verify = true } = options;
  const { secureContext, minDHSize = 1024, legacyServerConnect = false } = options;
  if (secureContext !== undefined) checkContext(options);
  if (!Number.isInteger(minDHSize) || minDHSize < 1)
    throw new TypeError('minDHSize must be a number of bits, such as 2048.');
  if (dialer !== undefined && typeof dialer !== 'function') {
    throw new TypeError('dialer must be a function, such as createDialer() returns.');
  }
  for (const [name, value] of Object.entries({ ocsp, resume, legacyServerConnect })) {
    checkFlag(value, name);
  }
  if (typeof aia !== 'boolean' && typeof aia?.dialer !== 'function') {
    throw new TypeError('aia must be true, false or { dialer }.');
  }
  if (typeof verify !== 'boolean' && typeof verify !== 'function') {
    throw new TypeError('verify must be true, false or a function of the TlsInfo.');
  }
  if (starttls !== undefined && !Object.keys(STARTTLS_PORTS).includes(starttls)) {
    throw new TypeError(`starttls must be one of ${Object.keys(STARTTLS_PORTS).join(', ')}.`);
  }
  return {
    dialer,
    starttls,
    secureContext,
    minDHSize,
    tuning: tuningOf(options),
    servername: checkServername(options.servername),
    alpn: checkAlpn(options.alpn),
    trust: trustOf(withAddedRoots(options)),
    identity: identityOf(options),
    crls: options.crl === undefined ? undefined : readCrls(options.crl),
    pins: options.pins === undefined ? undefined : readPins(options.pins),
    ocsp,
    // A resumed handshake carries no staple.
    resume: resume && !ocsp,
    aia: typeof aia === 'boolean' ? aia : aia.dialer,
    verify,
  };
}
