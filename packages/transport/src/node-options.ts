import type { RequestOptions } from 'node:https';
import type { LookupFunction } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Address, Resolver } from '@hawser/core';
import type { TlsOptions } from '@hawser/tls';
import { familyOf } from './lookup.js';
import type { TransportOptions } from './options.js';
import type { Transport } from './transport.js';

/** What a client of node:http or undici may say about the connection for one request. */
export type NodeOptions = RequestOptions & Pick<ConnectionOptions, 'checkServerIdentity'>;

export const DEFAULT_PORTS = { 'http:': 80, 'https:': 443 } as const;

// Each of these can narrow what is accepted, so ignoring it would be less safe than was asked.
const UNSUPPORTED_TLS = [
  'ciphers',
  'clientCertEngine',
  'ecdhCurve',
  'minDHSize',
  'privateKeyEngine',
  'privateKeyIdentifier',
  'pskCallback',
  'secureContext',
  'secureOptions',
  'secureProtocol',
  'sigalgs',
];

function unsupported(what: string): TypeError {
  return new TypeError(
    `This agent cannot honour a request's ${what}. Leave it out, or use Node's own agent.`,
  );
}

function conflict(requested: string, own: string): TypeError {
  return new TypeError(`The request's ${requested} conflicts with the ${own} option. Leave one of them out.`);
}

/** The transport with a request's own settings. These can add to its rules, and never lift `allow`. */
export function transportFor(base: Transport, request: NodeOptions, secure: boolean): Transport {
  if (request.localPort) throw unsupported('localPort');
  const overrides: TransportOptions = {
    family: familyOf(request.family),
    localAddress: request.localAddress || undefined,
    socketPath: request.socketPath || undefined,
    dns: request.lookup ? resolverOf(request.lookup) : undefined,
  };
  for (const name of ['family', 'localAddress', 'socketPath', 'dns'] as const) {
    const [own, asked] = [base.options[name], overrides[name]];
    if (own !== undefined && asked !== undefined && own !== asked) {
      throw conflict(name === 'dns' ? 'lookup' : name, name);
    }
  }
  if (secure) overrides.tls = tlsFor(base.options.tls ?? {}, request);
  return Object.values(overrides).some((each) => each !== undefined) ? base.with(overrides) : base;
}

function tlsFor(own: TlsOptions, request: NodeOptions): TlsOptions | undefined {
  const refused = UNSUPPORTED_TLS.find((name) => request[name as keyof NodeOptions]);
  if (refused !== undefined) throw unsupported(refused);
  const { ca, crl, cert, key, pfx, minVersion, maxVersion, rejectUnauthorized } = request;
  const changes: TlsOptions = {};
  // To Node, `ca` is all that is trusted.
  if (ca) Object.assign(changes, { ca, extraCa: undefined, capath: undefined });
  if (crl) changes.crl = [own.crl ?? [], crl].flat();
  if (cert || key || pfx) Object.assign(changes, clientCertificateOf(request));
  else if (request.passphrase && (own.cert ?? own.pfx)) changes.passphrase = request.passphrase;
  // The names of the versions sort as the versions do, and the narrower range holds.
  if (minVersion && minVersion > (own.minVersion ?? '')) changes.minVersion = minVersion;
  if (maxVersion && (own.maxVersion === undefined || maxVersion < own.maxVersion))
    changes.maxVersion = maxVersion;
  if (rejectUnauthorized === false) {
    if (own.verify) throw conflict('rejectUnauthorized: false', 'tls.verify');
    changes.verify = false;
  } else if (rejectUnauthorized && own.verify === false) changes.verify = true;
  return Object.keys(changes).length === 0 ? undefined : { ...own, ...changes };
}

/** Node also takes a key or a pfx as a list, and as `{ pem, passphrase }` or `{ buf, passphrase }`. */
function clientCertificateOf(request: NodeOptions): TlsOptions {
  const identity: Record<string, unknown> = { cert: request.cert || undefined };
  let { passphrase } = request;
  for (const name of ['key', 'pfx'] as const) {
    const [only, ...more] = [request[name] || []].flat();
    if (more.length > 0) throw unsupported(`list of more than one ${name}`);
    if (typeof only !== 'object' || ArrayBuffer.isView(only)) identity[name] = only;
    else {
      identity[name] = 'pem' in only ? only.pem : only.buf;
      passphrase = only.passphrase ?? passphrase;
    }
  }
  return { ...identity, passphrase: passphrase ?? undefined };
}

const resolvers = new WeakMap<LookupFunction, Resolver>();

function resolverOf(lookup: LookupFunction): Resolver | undefined {
  if (lookup === process.getBuiltinModule('node:dns').lookup) return undefined;
  const resolver = resolvers.get(lookup) ?? {
    lookup: (host, options) =>
      new Promise((resolve, reject) => {
        lookup(host, { all: true, family: options?.family ?? 0 }, (error, found, family) => {
          if (error) reject(error);
          else resolve((Array.isArray(found) ? found : [{ address: found, family }]) as Address[]);
        });
      }),
  };
  resolvers.set(lookup, resolver);
  return resolver;
}
