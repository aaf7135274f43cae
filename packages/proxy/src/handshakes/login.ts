import type { Socket } from 'node:net';
import { type Dial, HawserError } from '@hawser/core';
import { type Limits, targetOfUrl, within } from '@hawser/core/kit';
import { type LoginScheme, parseChallenges, type ResponseHead } from '@hawser/wire';
import { connectionLogin, type SocketLogin } from '../connection-login.js';
import { blame, proxyError } from '../errors.js';
import { type ParsedHop, preemptiveLogin } from '../hop.js';
import { Strikes } from '../password-turns.js';
import type { Handshake } from './exchange.js';
import { askProxy } from './http-connect.js';
import { answerError, closedInLogin, httpRefusal } from './http-refusals.js';

/** NTLM or Negotiate on one connection to a proxy, within the call's limits and with a proxy's errors. */
export class ProxyLogin {
  /** What the next request carries. */
  authorization: string | undefined;
  /** `authorization` answers a challenge, and so is good for this connection alone. */
  isAnswering = false;
  readonly #login: SocketLogin;
  readonly #handshake: Handshake;
  readonly #strikes: Strikes | undefined;

  private constructor(scheme: LoginScheme, handshake: Handshake) {
    const { credentials, host, port, scheme: protocol } = handshake.hop;
    this.#strikes = credentials && Strikes.of(credentials);
    this.#login = connectionLogin(
      { scheme, credentials, host, port, secure: protocol === 'https', since: this.#strikes?.heedSince },
      handshake.socket,
    );
    this.#handshake = handshake;
  }

  /** `refusal` is the 407 that has led to it, which stands if no token can be made. */
  static async start(scheme: LoginScheme, handshake: Handshake, refusal?: ResponseHead): Promise<ProxyLogin> {
    const login = new ProxyLogin(scheme, handshake);
    await login.#step(undefined, refusal);
    return login;
  }

  get expectsChallenge(): boolean {
    return this.#login.expectsChallenge;
  }

  /** Takes the status of the answer to `authorization`. */
  answered(status: number): void {
    if (this.isAnswering) this.#strikes?.answered(status !== 407);
    this.#login.answered(status !== 407);
  }

  /** Takes a 407, and tells whether the login goes on. */
  async answer(head: ResponseHead): Promise<boolean> {
    this.answered(head.status);
    await this.#step(head);
    this.isAnswering = this.authorization !== undefined;
    return this.isAnswering;
  }

  async #step(head: ResponseHead | undefined, refusal?: ResponseHead): Promise<void> {
    const handshake = this.#handshake;
    const challenges = parseChallenges(head?.headers.getAll('proxy-authenticate'));
    try {
      this.authorization = await within(handshake.limits, 'proxy', handshake.hop.label, () =>
        this.#login.next(challenges),
      );
    } catch (cause) {
      if (!(cause instanceof HawserError) || !['ERR_NTLM', 'ERR_NEGOTIATE'].includes(cause.code)) throw cause;
      if (refusal !== undefined) throw answerError(handshake, refusal, cause.message);
      throw proxyError(handshake, `cannot be used. ${cause.message}`, { code: cause.code, cause });
    }
  }
}

/** A connection to a proxy that forwards, on which a login may be one step from done. */
export interface SignedInSocket {
  socket: Socket;
  /** The Proxy-Authorization value for its first request, if that needs one. */
  authorization?: string;
  /** Takes the status of the answer to that request, so that other connections do not repeat a wrong password. */
  answered?(status: number): void;
}

export async function dialSignedIn(
  hop: ParsedHop,
  dial: Dial,
  url: URL,
  limits: Limits,
): Promise<SignedInSocket> {
  const target = targetOfUrl(url, 80);
  const socket = await dial(target, limits);
  const scheme = preemptiveLogin(hop);
  if (scheme === undefined) return { socket };
  const handshake: Handshake = { socket, hop, target, limits, url };
  try {
    const login = await ProxyLogin.start(scheme, handshake);
    while (login.expectsChallenge) {
      const { head, skipBody } = await askProxy(handshake, login.authorization);
      if (head.status !== 407) {
        // It lets this URL through with no login.
        if (await skipBody(false)) return { socket };
        socket.destroy();
        return { socket: await dial(target, limits) };
      }
      if (!(await login.answer(head))) throw httpRefusal(handshake, head);
      if (!(await skipBody(true))) throw closedInLogin(handshake, head);
    }
    return { socket, authorization: login.authorization, answered: (status) => login.answered(status) };
  } catch (error) {
    socket.destroy();
    throw blame(hop, error, 'proxy', limits);
  }
}
