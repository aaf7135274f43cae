import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { X509 } from './certificate.js';
import { Recent } from './recent.js';

/** What a server showed in a full handshake, and what OpenSSL made of it. */
export interface Peer {
  /** The leaf, then certificates that may be its issuers. */
  readonly presented: readonly X509[];
  /** Exactly what was sent. It may cost more than `presented`. */
  sent(): readonly X509[];
  /** OpenSSL's code, if it refused the chain. */
  readonly refusal: string | undefined;
  readonly staple: Buffer | undefined;
  /** Intermediates that were fetched for it. */
  readonly fetched: readonly X509[];
}

export type Shown = Pick<Peer, 'presented' | 'sent'>;

// getPeerCertificate gives a chain that Node has rebuilt. Only getPeerX509Certificate gives it as sent,
// and that leaks each intermediate (about 5 kB) for good. So its answers are remembered, and only so many
// are taken unasked.
const remembered = new Recent<Shown>(1024);
let unaskedLeft = 2048;

function takeSent(socket: TLSSocket, rebuilt: DetailedPeerCertificate): X509[] | undefined {
  const leaf = socket.getPeerX509Certificate();
  if (leaf === undefined) return undefined;
  // The call empties the connection's list of certificates, which the socket's owner may want too.
  const { issuerCertificate: _, ...alone } = rebuilt;
  Object.assign(socket, {
    getPeerX509Certificate: () => leaf,
    getPeerCertificate: (detailed?: boolean) => (detailed ? rebuilt : alone),
  });
  const sent = [];
  for (let next: typeof leaf | undefined = leaf; next !== undefined; next = next.issuerCertificate) {
    sent.push(X509.from(next.raw));
  }
  return sent;
}

function listOf(rebuilt: DetailedPeerCertificate): DetailedPeerCertificate[] {
  const seen = new Set<DetailedPeerCertificate>();
  for (let next = rebuilt; next?.raw !== undefined && !seen.has(next); next = next.issuerCertificate)
    seen.add(next);
  return [...seen];
}

function whenAsked(reference: WeakRef<TLSSocket>, presented: readonly X509[]): Shown['sent'] {
  let sent: readonly X509[] | undefined;
  return () => {
    const socket = reference.deref();
    if (socket?.destroyed === false) sent ??= takeSent(socket, socket.getPeerCertificate(true));
    // Once the socket has closed, all that is left is the rebuilt chain, to which Node added the root.
    sent ??= presented.filter((each, index) => index === 0 || !each.selfIssued);
    return sent;
  };
}

function always(sent: readonly X509[]): Shown['sent'] {
  return () => sent;
}

/** For certificates that are known exactly. */
export function shownAs(sent: readonly X509[]): Shown {
  return { presented: sent, sent: always(sent) };
}

/**
 * Reads the certificates from a socket. `occasion` names the server and the size of its handshake: with
 * the rebuilt chain, that tells whether it sent what it sent before.
 */
export function shownOn(socket: TLSSocket, rebuilt: DetailedPeerCertificate, occasion: string): Shown {
  const list = listOf(rebuilt);
  const key = `${occasion} ${list.map(({ fingerprint256 }) => fingerprint256).join()}`;
  const before = remembered.get(key);
  if (before !== undefined) return before;
  const sent = unaskedLeft > 0 ? takeSent(socket, rebuilt) : undefined;
  if (sent !== undefined) {
    unaskedLeft -= sent.length - 1;
    return remembered.set(key, shownAs(sent));
  }
  const presented = list.map(({ raw }) => X509.from(raw));
  return { presented, sent: whenAsked(new WeakRef(socket), presented) };
}
