import type { TLSSocket } from 'node:tls';

interface Resuming {
  _tlsOptions: { session?: Buffer };
  setSession(session: Buffer): void;
}

/**
 * A resumed TLS session shows no certificate, so it may only be one whose handshake the policy has passed. A client can
 * hold others: those from before `install`, and those that Node still announces after the policy has refused the server.
 */
export class PassedSessions {
  readonly #passed = new WeakSet<Buffer>();

  /** Has a socket, which Node has not yet set up, resume no other. */
  restrict(socket: TLSSocket): void {
    const inside = socket as unknown as Resuming;
    const { _tlsOptions: options, setSession } = inside;
    if (options.session && !this.#passed.has(options.session)) options.session = undefined;
    inside.setSession = (session) => {
      if (this.#passed.has(session)) setSession.call(socket, session);
    };
  }

  /** Notes the sessions of a socket whose handshake has passed. */
  learnFrom(socket: TLSSocket): void {
    const note = <Session extends Buffer | undefined>(session: Session): Session => {
      if (session) this.#passed.add(session);
      return session;
    };
    const { getSession } = socket;
    socket.getSession = () => note(getSession.call(socket));
    socket.on('session', note);
  }
}
