import { performance } from 'node:perf_hooks';
import { RCODE, type Reply } from '../message/message.js';

// How long a server gets plain queries. For one that has used EDNS, the trouble was probably a lost datagram.
const PLAIN_FOR = 600_000;
const PLAIN_FOR_ONE_THAT_KNEW = 30_000;

/**
 * Whether to use EDNS with one server. glibc and Node's c-ares use none by default, so a server, or a firewall
 * before it, can mishandle EDNS for years without anybody noticing.
 */
export class EdnsSupport {
  /** Whether the server has answered with EDNS. */
  #hasUsedEdns = false;
  #plainUntil = 0;

  get isWorthTrying(): boolean {
    return this.#plainUntil === 0 || this.#plainUntil <= performance.now();
  }

  /** A query with EDNS was answered. */
  worked({ edns }: Reply): void {
    this.#hasUsedEdns ||= edns;
    this.#plainUntil = 0;
  }

  /** A query with EDNS met silence, or failed where a plain one worked. */
  failed(): void {
    this.#plainUntil = performance.now() + (this.#hasUsedEdns ? PLAIN_FOR_ONE_THAT_KNEW : PLAIN_FOR);
    this.#hasUsedEdns = false;
  }
}

/** Whether a refusal may be about EDNS itself. RFC 6891 §7 asks for FORMERR, but old servers send any code. */
export function mayBeAboutEdns({ rcode, edns, referral }: Reply): boolean {
  return rcode === RCODE.FORMERR || rcode === RCODE.NOTIMP || rcode === RCODE.BADVERS || !(edns || referral);
}
