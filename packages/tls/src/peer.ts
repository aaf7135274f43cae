import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, PeerCertificate, TLSSocket } from 'node:tls';
import { X509 } from '@hawser/x509/kit';
import { readFlight } from './flight.js';
import { isNode, tap } from './internals.js';

// OpenSSL refuses a certificate list above 100 kB.
const MAX_RECORDED = 256 * 1024;
const SECRET = 'SERVER_HANDSHAKE_TRAFFIC_SECRET ';

/** What a server showed in a full handshake, and what OpenSSL made of it. */
export interface Peer {
  /** In the server's order. The first is the one whose key the handshake proved it to hold. */
  readonly sent: readonly X509[];
  /** OpenSSL's code, if it refused the chain. */
  readonly refusal: string | undefined;
  readonly staple: Buffer | undefined;
  /** Intermediates that were fetched for it. */
  readonly fetched: readonly X509[];
}

function chainOf(leaf: X509Certificate | DetailedPeerCertificate | undefined): X509[] {
  const seen = new Set<NonNullable<typeof leaf>>();
  for (let next = leaf; next?.raw !== undefined && !seen.has(next); next = next.issuerCertificate)
    seen.add(next);
  return [...seen].map(({ raw }) => X509.from(raw));
}

function askNode(socket: TLSSocket): X509[] {
  const rebuilt = socket.getPeerCertificate(true);
  const leaf = socket.getPeerX509Certificate?.();
  // That call empties the connection's list of certificates, which the socket's owner may want too.
  const { issuerCertificate: _, ...alone } = rebuilt;
  Object.assign(socket, {
    getPeerX509Certificate: () => leaf,
    getPeerCertificate: (detailed?: boolean) => (detailed ? rebuilt : alone),
  });
  const sent = chainOf(leaf);
  // Other runtimes give at most the leaf there.
  return sent.length > 1 || isNode() ? sent : chainOf(rebuilt);
}

/**
 * Finds out which certificates a server sends. `getPeerCertificate` gives a chain that Node has rebuilt,
 * and `getPeerX509Certificate` leaks each intermediate (about 5 kB) for good. So they are read from the
 * handshake's own bytes, and that call is the last resort.
 */
export class Witness {
  readonly #socket: TLSSocket;
  readonly #untap: (() => void) | undefined;
  #chunks: Buffer[] = [];
  #size = 0;
  #recording = true;
  #stopped = false;
  #secret: Buffer | undefined;

  constructor(socket: TLSSocket) {
    this.#socket = socket;
    this.#untap = tap(socket, (bytes) => {
      if (this.#size < MAX_RECORDED) this.#chunks.push(bytes);
      this.#size += bytes.length;
    });
    if (this.#untap === undefined) return;
    socket.on('keylog', this.#noteKey);
    // Node asks for the whole rebuilt chain in each handshake, which is a tenth of the handshake's cost.
    // Only the leaf is of use here, so until the handshake is over that is all it gets.
    const describe = socket.getPeerCertificate.bind(socket);
    let leaf: PeerCertificate | undefined;
    function leafAlone(): PeerCertificate {
      if (leaf?.raw === undefined) leaf = describe(false);
      return leaf;
    }
    Object.assign(socket, {
      getPeerCertificate: (detailed = false) => (this.#stopped ? describe(detailed) : leafAlone()),
    });
  }

  /** `leaf` is the certificate that OpenSSL has. Only a list that starts with it is believed. */
  sent(leaf: Buffer, suite: string): X509[] {
    const own = X509.from(leaf);
    const believed = (list: X509[] | undefined) => (list?.[0]?.sha256 === own.sha256 ? list : undefined);
    const bytes = Buffer.concat(this.#chunks);
    const recorded = believed(readFlight(bytes, suite, this.#secret));
    this.#stopRecording();
    if (recorded !== undefined) return recorded;
    this.stop();
    return believed(askNode(this.#socket)) ?? [own];
  }

  /** The handshake is over, and the socket describes its peer as any other does. */
  stop(): void {
    this.#stopped = true;
    this.#stopRecording();
  }

  #stopRecording(): void {
    if (!this.#recording) return;
    this.#recording = false;
    this.#untap?.();
    this.#socket.off('keylog', this.#noteKey);
    this.#chunks = [];
    this.#secret = undefined;
  }

  readonly #noteKey = (line: Buffer): void => {
    const text = line.toString('latin1').trimEnd();
    if (text.startsWith(SECRET)) this.#secret = Buffer.from(text.slice(text.lastIndexOf(' ') + 1), 'hex');
  };
}
