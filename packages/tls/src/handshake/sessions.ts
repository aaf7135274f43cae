import { LruCache } from '@hawser/core/kit';
import type { Peer } from '../verdict/server-path.js';
import type { Verdict } from '../verdict/verdict.js';

const MAX_SESSIONS = 256;

/** A resumed handshake shows no certificate, so those of the full one are kept beside the ticket. */
interface Session {
  readonly ticket: Buffer;
  readonly peer: Peer;
  /** When the first of its certificates expires. The server may have a new one by then. */
  readonly until: number;
}

/** The latest session with each endpoint. */
export class Sessions {
  readonly #latest = new LruCache<string, Session>(MAX_SESSIONS);

  get(endpoint: string): Session | undefined {
    const session = this.#latest.get(endpoint);
    return session !== undefined && Date.now() < session.until ? session : undefined;
  }

  set(endpoint: string, ticket: Buffer, { peer, path }: Verdict): void {
    const now = Date.now();
    const ends = path.chain.map(({ fields }) => fields.to).filter((end) => end > now);
    // Node 22 and later cut the ticket from Buffer's shared pool, and it would keep up to 64 KiB of that alive.
    const copy = Buffer.allocUnsafeSlow(ticket.length).fill(ticket);
    this.#latest.set(endpoint, { ticket: copy, peer, until: Math.min(...ends) });
  }

  delete(endpoint: string): void {
    this.#latest.delete(endpoint);
  }
}
