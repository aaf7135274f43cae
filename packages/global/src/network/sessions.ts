import type { TLSSocket } from 'node:tls';

interface Resuming {
  _tlsOptions: { session?: Buffer };
  setSession(session: Buffer): void;
}

const endOf = ({ byteOffset, byteLength }: Buffer): number => byteOffset + byteLength;

/**
 * A resumed TLS session shows no certificate, so it may only be one whose handshake the policy has passed. A client can
 * hold others: those from before `install`, and those that Node still announces after the policy has refused the server.
 */
export class PassedSessions {
  // A session is known by where it ends in memory. Newer Nodes put the server's name in front of it, and
  // `tls.connect` gives the socket another Buffer, which is a view of what follows the name.
  readonly #ends = new WeakMap<ArrayBufferLike, Set<number>>();

  /** Has a socket, which Node has not yet set up, resume no other. */
  restrict(socket: TLSSocket): void {
    const internals = socket as unknown as Resuming;
    const { _tlsOptions: options, setSession } = internals;
    if (options.session && !this.#hasPassed(options.session)) options.session = undefined;
    internals.setSession = (session) => {
      if (this.#hasPassed(session)) setSession.call(socket, session);
    };
  }

  /** Notes the sessions of a socket whose handshake has passed. */
  learnFrom(socket: TLSSocket): void {
    const note = <Session extends Buffer | undefined>(session: Session): Session => {
      if (session) this.#add(session);
      return session;
    };
    const { getSession } = socket;
    socket.getSession = () => note(getSession.call(socket));
    socket.on('session', note);
  }

  #add(session: Buffer): void {
    const ends = this.#ends.get(session.buffer) ?? new Set();
    this.#ends.set(session.buffer, ends.add(endOf(session)));
  }

  #hasPassed(session: unknown): boolean {
    return Buffer.isBuffer(session) && this.#ends.get(session.buffer)?.has(endOf(session)) === true;
  }
}
