import { Deadline } from '@hawser/core';
import { detachSocket, watch } from '@hawser/core/kit';
import { type Endpoint, isSameEndpoint } from './endpoint.js';
import type { Session } from './session.js';

/** Idle sessions. Neither they nor their timers keep the process alive. */
export class SessionCache {
  timeout = 60_000;
  capacity = 0;
  /** Oldest first, each with the function that stops watching it. */
  readonly #idle = new Map<Session, () => void>();

  take(endpoint: Endpoint): Session | undefined {
    const session = [...this.#idle.keys()].findLast((each) => isSameEndpoint(each.endpoint, endpoint));
    if (session === undefined) return undefined;
    this.#remove(session);
    session.reused = true;
    session.control.socket.ref?.();
    return session;
  }

  put(session: Session): void {
    const { socket, subject, quiet } = session.control;
    const drop = (): void => this.#drop(session);
    // All that a server says unasked is that it is hanging up.
    const check = (): unknown => (socket.read() === null && socket.readable) || drop();
    const deadline = Deadline.after(this.timeout);
    const expiry = watch({ deadline }, { phase: 'queue', subject, fail: drop });
    detachSocket(socket);
    expiry.keepAlive(false);
    socket.on('readable', check).on('close', drop).unref?.();
    this.#idle.set(session, () => {
      expiry.stop();
      socket.off('readable', check).off('close', drop);
    });
    if (quiet) this.trim(this.capacity);
    else drop();
  }

  trim(size: number): void {
    for (const session of this.#idle.keys()) if (this.#idle.size > size) this.#drop(session);
  }

  #drop(session: Session): void {
    this.#remove(session);
    session.close();
  }

  #remove(session: Session): void {
    this.#idle.get(session)?.();
    this.#idle.delete(session);
  }
}
