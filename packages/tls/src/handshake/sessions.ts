import type { LruCache } from '@hawser/core/kit';
import type { Peer } from '../verdict/server-path.js';
import type { Verdict } from '../verdict/verdict.js';

/** A resumed handshake shows no certificate, so those of the full one are kept beside the ticket. */
interface Session {
  readonly ticket: Buffer;
  readonly peer: Peer;
  /** When the first of its certificates expires. The server may have a new one by then. */
  readonly until: number;
}

/** The latest session with each endpoint. */
export type Sessions = LruCache<string, Session>;

export function sessionOf(ticket: Buffer, { peer, path }: Verdict): Session {
  const ends = path.chain.map(({ fields }) => fields.to).filter((end) => end > Date.now());
  // Node 22 and later cut the ticket from Buffer's shared pool, and it would keep up to 64 KiB of that alive.
  return { ticket: Buffer.allocUnsafeSlow(ticket.length).fill(ticket), peer, until: Math.min(...ends) };
}
