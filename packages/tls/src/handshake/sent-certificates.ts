import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { X509 } from '@hawser/x509/kit';
import { isNode, leafInSession, tap } from '../node-internals.js';
import { readCertificateMessage } from './certificate-message.js';

// OpenSSL refuses a certificate list above 100 kB.
const MAX_RECORDED = 256 * 1024;
const SERVER_SECRET = /^SERVER_HANDSHAKE_TRAFFIC_SECRET \w+ (\w+)/;

/** Whether `getPeerX509Certificate` has been seen to leave a connection's certificates in place. */
let keepsCertificates = false;

function chainOf(leaf: X509Certificate | DetailedPeerCertificate | undefined): X509[] {
  const seen = new Set<NonNullable<typeof leaf>>();
  for (let next = leaf; next?.raw !== undefined && !seen.has(next); next = next.issuerCertificate)
    seen.add(next);
  return [...seen].map(({ raw }) => X509.from(raw));
}

/**
 * Finds out which certificates a server sends, in its order. `getPeerX509Certificate` tells that, but before
 * Node 26.10 it leaks each intermediate, so there they are read from the handshake's own bytes.
 * Call `read` once, when they have arrived, and `stop` when the handshake is over.
 */
export function watchCertificates(socket: TLSSocket) {
  const current = socket.getPeerCertificate.bind(socket) as (detailed?: boolean) => DetailedPeerCertificate;
  let getPeerCertificate = current;
  // Node rebuilds the whole chain for checkServerIdentity, which is a tenth of the handshake's cost. That
  // function is not used here, so Node gets an empty answer until the handshake is over.
  Object.assign(socket, { getPeerCertificate: () => ({}) });

  let chunks: Buffer[] = [];
  let size = 0;
  let secret: Buffer | undefined;
  let untap = tap(socket, (bytes) => {
    if (size < MAX_RECORDED) chunks.push(bytes);
    size += bytes.length;
  });
  if (untap) socket.on('keylog', onKeylog);

  function onKeylog(line: Buffer): void {
    const hex = SERVER_SECRET.exec(line.toString('latin1'))?.[1];
    if (hex === undefined) return;
    secret = Buffer.from(hex, 'hex');
    socket.off('keylog', onKeylog);
  }

  function askRuntime(): X509[] {
    if (keepsCertificates) return chainOf(socket.getPeerX509Certificate());
    const rebuilt = current(true);
    // Bun and Deno give at most the leaf by the other call.
    if (!isNode()) return chainOf(rebuilt);
    const leaf = socket.getPeerX509Certificate();
    keepsCertificates = current().raw !== undefined;
    // A Node that leaks the certificates takes them off the connection, whose owner may want them too.
    // After a renegotiation the connection has new ones.
    const { issuerCertificate: _, ...alone } = rebuilt;
    socket.getPeerX509Certificate = () => leaf;
    getPeerCertificate = (detailed) => {
      const shown = current(detailed);
      if (shown === null || shown.raw !== undefined) return shown;
      return detailed ? rebuilt : (alone as DetailedPeerCertificate);
    };
    return chainOf(leaf);
  }

  return {
    read(cipher: string): X509[] {
      const recorded = untap && readCertificateMessage(Buffer.concat(chunks), cipher, secret);
      // The recording counts only if it starts with the certificate whose key OpenSSL checks.
      return recorded?.[0]?.der.equals(leafInSession(socket) ?? current().raw) ? recorded : askRuntime();
    },
    /** Node's idea of the chain, which it completes from the context's roots. */
    rebuilt: (): X509[] => chainOf(getPeerCertificate(true)),
    stop(): void {
      untap?.();
      Object.assign(socket.off('keylog', onKeylog), { getPeerCertificate });
      chunks = [];
      untap = secret = undefined;
    },
  };
}
