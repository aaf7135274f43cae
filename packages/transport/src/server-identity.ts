import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions, DetailedPeerCertificate } from 'node:tls';
import { canonicalHost } from '@hawser/core/kit';
import { tlsInfo } from '@hawser/tls';
import type { NodeOptions } from './node-options.js';
import type { Transport } from './transport.js';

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
