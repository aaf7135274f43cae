import type { RequestOptions } from 'node:https';
import { isIP, type LookupFunction, type Socket } from 'node:net';
import type { ConnectionOptions, DetailedPeerCertificate } from 'node:tls';
import { type Address, canonicalHost, type Resolver } from '@hawser/core';
import { type TlsOptions, tlsInfo } from '@hawser/tls';
import { familyOf } from './lookup.js';
import type { TransportOptions } from './options.js';
import type { Transport } from './transport.js';

/** What a client of node:http or undici may say about the connection for one request. */
export type NodeOptions = RequestOptions & Pick<ConnectionOptions, 'checkServerIdentity'>;
type IdentityCheck = NonNullable<ConnectionOptions['checkServerIdentity']>;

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
  if (cert || key || pfx) Object.assign(changes, identityOf(request));
  else if (request.passphrase && (own.key ?? own.pfx)) changes.passphrase = request.passphrase;
  // The names of the versions sort as the versions do, and the narrower range holds.
  if (minVersion && minVersion > (own.minVersion ?? '')) changes.minVersion = minVersion;
  if (maxVersion && maxVersion < (own.maxVersion ?? '~')) changes.maxVersion = maxVersion;
  if (rejectUnauthorized === false) {
    if (own.verify) throw conflict('rejectUnauthorized: false', 'tls.verify');
    changes.verify = false;
  } else if (rejectUnauthorized && own.verify === false) changes.verify = true;
  return Object.keys(changes).length === 0 ? undefined : { ...own, ...changes };
}

/** Node also takes a key or a pfx as a list, and as `{ pem, passphrase }` or `{ buf, passphrase }`. */
function identityOf(request: NodeOptions): TlsOptions {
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

/** The name to ask for and to verify, if not the usual one (`''` asks for none). As in Node, Host can give it. */
export function servernameFor(
  transport: Transport,
  host: string,
  stated: string | null | undefined,
  hostHeader?: string,
): string | undefined {
  if (stated === '' && !isIP(host)) return '';
  if (stated) return canonicalHost(stated);
  if (!hostHeader || stated === '' || transport.options.tls?.servername !== undefined) return undefined;
  const named = canonicalHost(hostHeader.replace(/:\d*$/, ''));
  return named === host || isIP(named) ? undefined : named;
}

/** got always passes Node's own check, which adds nothing to ours. */
export function identityCheckOf(request: NodeOptions): IdentityCheck | undefined {
  const check = request.checkServerIdentity;
  if (!check || request.rejectUnauthorized === false) return undefined;
  return check === process.getBuiltinModule('node:tls').checkServerIdentity ? undefined : check;
}

/** Runs a caller's `checkServerIdentity`, and closes the socket if that refuses it. */
export function checkIdentity(socket: Socket, host: string, check: IdentityCheck): void {
  const { X509Certificate } = process.getBuiltinModule('node:crypto');
  try {
    // From the stored chain, because a resumed session shows no certificate.
    const chain = (tlsInfo(socket)?.chain ?? []).map(
      ({ pem }) => new X509Certificate(pem).toLegacyObject() as DetailedPeerCertificate,
    );
    for (const [at, certificate] of chain.entries()) {
      const isRoot = JSON.stringify(certificate.subject) === JSON.stringify(certificate.issuer);
      const issuer = chain[at + 1] ?? (isRoot ? certificate : undefined);
      if (issuer !== undefined) certificate.issuerCertificate = issuer;
    }
    const refusal = check(host, chain[0] as DetailedPeerCertificate);
    if (refusal) throw refusal;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
