import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { channelBinding } from '@hawser/tls';
import { type Challenge, type Credentials, Login, type LoginScheme, ntlmTokens } from '@hawser/wire';
import { kerberosTokens } from './kerberos.js';
import { PasswordTurns } from './password-turns.js';

/** Who signs a connection in, and to whom. */
export interface LoginPlan {
  scheme: LoginScheme;
  /** For NTLM. Negotiate takes the user who is signed in to this machine. */
  credentials: Credentials | undefined;
  /** The name of the server or proxy, with no port. */
  host: string;
  port?: number;
  /** Whether the socket's TLS session is with that host, so that the login can be bound to it. */
  secure: boolean;
  /** When the call began, by `performance.now()`. It does not try a password that has been refused since. */
  since?: number;
}

/** A `Login` on a socket. Logins that are under way together try a wrong password once among them. */
export class SocketLogin extends Login {
  readonly #socket: Socket;
  readonly #since: number;
  readonly #turns: PasswordTurns | undefined;
  #isTrying = false;

  constructor({ scheme, credentials, host, port, secure, since }: LoginPlan, socket: Socket) {
    const tokens = scheme === 'ntlm' ? ntlmTokens(credentials as Credentials) : kerberosTokens;
    super(scheme, tokens, { host, channelBinding: secure ? channelBinding(socket) : undefined });
    this.#socket = socket;
    this.#since = since ?? performance.now();
    if (scheme === 'ntlm')
      this.#turns = PasswordTurns.of(host, port, credentials?.username, credentials?.password);
  }

  override async next(challenges?: readonly Challenge[]): Promise<string | undefined> {
    this.answered(false);
    const value = await super.next(challenges);
    if (value === undefined || this.expectsChallenge || this.#turns === undefined) return value;
    this.#isTrying = await this.#turns.mayTry(this.#socket, this.#since);
    return this.#isTrying ? value : undefined;
  }

  /** Says whether the peer let the last value pass. Until it is called, other logins wait, for up to a second. */
  answered(isAccepted: boolean): void {
    if (this.#isTrying) this.#turns?.answered(this.#socket, isAccepted);
    this.#isTrying = false;
  }
}

/** A `Login` for this socket: with `ntlmTokens` or `kerberosTokens`, and over TLS with the channel binding. */
export function connectionLogin(plan: LoginPlan, socket: Socket): SocketLogin {
  return new SocketLogin(plan, socket);
}
