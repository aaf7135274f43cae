import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { type Limits, within, withoutBrackets } from '@hawser/core/kit';
import type { HttpResponse } from '@hawser/http';
import { connectionLogin, type LoginPlan, type SocketLogin } from '@hawser/proxy';
import { type Challenge, type Login, parseChallenges } from '@hawser/wire';

/** How requests sign in with NTLM or Negotiate. */
export interface LoginChoice extends Pick<LoginPlan, 'scheme' | 'credentials'> {
  /** Nothing is sent until the peer asks for it. */
  waits?: boolean;
  /** Takes a response in the middle of the login that sets cookies, and gives the Cookie field for the next request. */
  cookiesAfter?(response: HttpResponse): Promise<string | null>;
}

/** Where each kind of peer asks, and where it is answered. */
const SERVER = { status: 401, asks: 'www-authenticate', field: 'Authorization' };
const PROXY = { status: 407, asks: 'proxy-authenticate', field: 'Proxy-Authorization' };

/** What a peer asks of a connection: no login (`open`), one that it has had, or a new one for each request. */
type LoginState = 'open' | 'signed-in' | 'per-request';

const loginStates = { server: new WeakMap<Socket, LoginState>(), proxy: new WeakMap<Socket, LoginState>() };

/** The login to the server, in a list, if the request has one. */
export function serverLogins({ login, url }: { login?: LoginChoice; url: URL }): PeerLogin[] {
  return login === undefined ? [] : [new PeerLogin('server', login, url)];
}

/** One request's login to one peer: the server, or a proxy that forwards. */
export class PeerLogin {
  readonly plan: LoginPlan;
  readonly isProxy: boolean;
  /** The next value answers a challenge, and so is good for this connection alone. */
  isAnswering = false;
  readonly #protocol: typeof SERVER;
  readonly #loginStates: WeakMap<Socket, LoginState>;
  #waits: boolean;
  #wasAsked = false;
  #login: SocketLogin | undefined;
  #value: string | undefined;

  constructor(peer: 'server' | 'proxy', { scheme, credentials, waits = false }: LoginChoice, url: URL) {
    const host = withoutBrackets(url.hostname);
    this.plan = {
      scheme,
      credentials,
      host,
      port: Number(url.port),
      secure: url.protocol === 'https:',
      since: performance.now(),
    };
    this.isProxy = peer === 'proxy';
    this.#protocol = this.isProxy ? PROXY : SERVER;
    this.#loginStates = loginStates[peer];
    this.#waits = waits;
  }

  /** Equal for just those logins that may share a connection. */
  get identity(): string {
    const { scheme, credentials } = this.plan;
    return JSON.stringify([this.isProxy, scheme, credentials?.username, credentials?.password]);
  }

  /** The status with which this peer asks for a login. */
  get status(): number {
    return this.#protocol.status;
  }

  /** What the next request carries: a name and a value, or nothing. */
  get fields(): string[] {
    return this.#value === undefined ? [] : [this.#protocol.field, this.#value];
  }

  get expectsChallenge(): boolean {
    return this.#login?.expectsChallenge === true;
  }

  /** Decides whether this connection needs a login. `isOneShot` is for a body that cannot be sent twice. */
  async begin(socket: Socket, isOneShot: boolean, limits: Limits): Promise<void> {
    this.#end();
    const state = this.#loginStates.get(socket);
    // Many servers want Negotiate with each request, whereas Squid hangs up on a second login.
    const isInDoubt = isOneShot && !(this.isProxy && state === 'signed-in');
    const isDue = state === undefined || state === 'per-request' || isInDoubt;
    if (this.#wasAsked || (isDue && !this.#waits)) await this.#start(socket, limits);
  }

  /** Takes this peer's 401 or 407, and tells whether there is something new to try. */
  async challenged({ headers, socket }: HttpResponse, limits: Limits): Promise<boolean> {
    const challenges = parseChallenges(headers.getAll(this.#protocol.asks));
    if (this.#login !== undefined) {
      await this.#step(this.#login, challenges, limits);
      this.isAnswering = this.#value !== undefined;
      if (!this.isAnswering) this.#loginStates.delete(socket);
      return this.isAnswering;
    }
    if (!challenges.some(({ scheme }) => scheme === this.plan.scheme)) return false;
    if (this.#loginStates.get(socket) === 'signed-in') this.#loginStates.set(socket, 'per-request');
    this.#wasAsked = true;
    await this.#start(socket, limits);
    return this.#value !== undefined;
  }

  /** The request has got past this peer. */
  passed(socket: Socket): void {
    if (this.#login === undefined) return;
    this.#login.answered(true);
    // A peer that had no use for the opening is not sent another, or the body would never go.
    const isOpen = this.expectsChallenge;
    this.#waits = isOpen;
    this.#wasAsked = false;
    if (this.#loginStates.get(socket) !== 'per-request')
      this.#loginStates.set(socket, isOpen ? 'open' : 'signed-in');
    this.#end();
  }

  #start(socket: Socket, limits: Limits): Promise<void> {
    this.#login = connectionLogin(this.plan, socket);
    return this.#step(this.#login, [], limits);
  }

  async #step(login: Login, challenges: Challenge[], limits: Limits): Promise<void> {
    this.#value = await within(limits, this.isProxy ? 'proxy' : 'send', this.plan.host, () =>
      login.next(challenges),
    );
  }

  #end(): void {
    this.#login = undefined;
    this.#value = undefined;
    this.isAnswering = false;
  }
}
