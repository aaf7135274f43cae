import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, PeerCertificate, TLSSocket } from 'node:tls';
import { X509 } from '@hawser/x509/kit';
import { isNode, tap } from '../node-internals.js';
import { readCertificateMessage } from './certificate-message.js';

// OpenSSL refuses a certificate list above 100 kB.
const MAX_RECORDED = 256 * 1024;
const SECRET = 'SERVER_HANDSHAKE_TRAFFIC_SECRET ';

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
 */
export class SentCertificates {
  readonly #socket: TLSSocket;
  #getPeerCertificate: (detailed?: boolean) => PeerCertificate;
  #untap: (() => void) | undefined;
  #chunks: Buffer[] = [];
  #secret: Buffer | undefined;
  #handshaking = true;

  constructor(socket: TLSSocket) {
    this.#socket = socket;
    this.#getPeerCertificate = socket.getPeerCertificate.bind(socket);
    // Node rebuilds the whole chain for checkServerIdentity, which is a tenth of the handshake's cost. That
    // function is not used here, so Node gets an empty answer until the handshake is over.
    Object.assign(socket, {
      getPeerCertificate: (detailed?: boolean) =>
        this.#handshaking ? {} : this.#getPeerCertificate(detailed),
    });
    let size = 0;
    this.#untap = tap(socket, (bytes) => {
      if (size < MAX_RECORDED) this.#chunks.push(bytes);
      size += bytes.length;
    });
    if (this.#untap !== undefined) socket.on('keylog', this.#onKeylog);
  }

  /** Call it once, when the certificates have arrived. */
  read(cipher: string): X509[] {
    const recorded = this.#untap && readCertificateMessage(Buffer.concat(this.#chunks), cipher, this.#secret);
    this.#stopRecording();
    // The recording counts only if it starts with the certificate whose key OpenSSL checks.
    return recorded?.[0]?.der.equals(this.#getPeerCertificate().raw) ? recorded : this.#askRuntime();
  }

  /** The handshake is over, and the socket describes its peer as any other does. */
  stop(): void {
    this.#handshaking = false;
    this.#stopRecording();
  }

  #askRuntime(): X509[] {
    const current = this.#getPeerCertificate;
    if (keepsCertificates) return chainOf(this.#socket.getPeerX509Certificate());
    const rebuilt = current(true) as DetailedPeerCertificate;
    // Bun and Deno give at most the leaf by the other call.
    if (!isNode()) return chainOf(rebuilt);
    const leaf = this.#socket.getPeerX509Certificate();
    keepsCertificates = current().raw !== undefined;
    // A Node that leaks the certificates takes them off the connection, whose owner may want them too.
    // After a renegotiation the connection has new ones.
    const { issuerCertificate: _, ...alone } = rebuilt;
    this.#socket.getPeerX509Certificate = () => leaf;
    this.#getPeerCertificate = (detailed) => {
      const shown = current(detailed);
      if (shown === null || shown.raw !== undefined) return shown;
      return detailed ? rebuilt : alone;
    };
    return chainOf(leaf);
  }

  #stopRecording(): void {
    this.#untap?.();
    this.#untap = undefined;
    this.#socket.off('keylog', this.#onKeylog);
    this.#chunks = [];
    this.#secret = undefined;
  }

  readonly #onKeylog = (line: Buffer): void => {
    const text = line.toString('latin1').trimEnd();
    if (text.startsWith(SECRET)) this.#secret = Buffer.from(text.slice(text.lastIndexOf(' ') + 1), 'hex');
  };
}
