import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions, DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { canonicalHost } from '@hawser/core/kit';
import { type TlsInfo, tlsInfo } from '@hawser/tls';
import type { Transport } from '../transport.js';
import type { NodeOptions } from './options.js';

type IdentityCheck = NonNullable<ConnectionOptions['checkServerIdentity']>;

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

/** The request's `checkServerIdentity`, unless it is Node's own, which got always passes and ours covers. */
export function identityCheckOf(request: NodeOptions): IdentityCheck | undefined {
  const check = request.checkServerIdentity;
  if (!check) return undefined;
  return check === process.getBuiltinModule('node:tls').checkServerIdentity ? undefined : check;
}

const legacyChains = new WeakMap<TlsInfo, DetailedPeerCertificate>();

/** The server's certificate as Node shows it. It is from the stored chain, because a resumed session has none. */
export function legacyChainOf(info: TlsInfo): DetailedPeerCertificate {
  const known = legacyChains.get(info);
  if (known !== undefined) return known;
  const { X509Certificate } = process.getBuiltinModule('node:crypto');
  const chain = info.chain.map(
    ({ pem }) => new X509Certificate(pem).toLegacyObject() as DetailedPeerCertificate,
  );
  for (const [at, certificate] of chain.entries()) {
    const isRoot = JSON.stringify(certificate.subject) === JSON.stringify(certificate.issuer);
    const issuer = chain[at + 1] ?? (isRoot ? certificate : undefined);
    if (issuer !== undefined) certificate.issuerCertificate = issuer;
  }
  const leaf = chain[0] as DetailedPeerCertificate;
  legacyChains.set(info, leaf);
  return leaf;
}

/** Runs a caller's `checkServerIdentity`. A refusal closes the socket if it `rejects`, and otherwise marks it. */
export function checkIdentity(socket: Socket, host: string, check: IdentityCheck, rejects: boolean): void {
  // As in Node, it is not asked about a certificate that has failed already.
  if (!rejects && !(socket as TLSSocket).authorized) return;
  try {
    const refusal: NodeJS.ErrnoException | undefined = check(host, legacyChainOf(tlsInfo(socket) as TlsInfo));
    if (refusal && rejects) throw refusal;
    if (refusal)
      Object.assign(socket, { authorized: false, authorizationError: refusal.code || refusal.message });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
