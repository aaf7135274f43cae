import { HawserError } from '@hawser/core';
import { type Limits, LruCache, throwIfEnded, within } from '@hawser/core/kit';
import type { Chunks } from '@hawser/http';
import {
  basicCredentials,
  type Challenge,
  type Credentials,
  type DigestRequest,
  DigestSession,
} from '@hawser/wire';

/** Credentials in the form in which they are sent: as Digest if there is a session, and otherwise as Basic. */
export interface Authorization {
  /** Names the peer, so that no session is used with another. */
  readonly scope: string;
  readonly credentials: Credentials;
  readonly session?: DigestSession;
}

const MAX_SESSIONS = 256;
const MAX_HASHED_BODY = 64 * 1024 * 1024;

/** Whether both have the same user name and password. */
export function sameCredentials(a: Credentials, b: Credentials | undefined): boolean {
  return a.username === b?.username && a.password === b.password;
}

/** Digest sessions, by scope. */
export class DigestSessions {
  readonly #byChallenge = new LruCache<string, DigestSession>(MAX_SESSIONS);
  readonly #accepted = new LruCache<string, Required<Authorization>>(MAX_SESSIONS);

  /** Requests that are given the same nonce share a session, so that no count is used twice. */
  answer(
    scope: string,
    challenges: readonly Challenge[],
    credentials: Credentials,
  ): Authorization | undefined {
    const fresh = DigestSession.from(challenges, credentials);
    if (fresh === undefined) return undefined;
    const offers = challenges.map(({ params }) => [...params].filter(([name]) => name !== 'stale'));
    const key = JSON.stringify([scope, credentials.username, credentials.password, offers]);
    return { scope, credentials, session: this.#byChallenge.obtain(key, () => fresh) };
  }

  /** What last worked, with which a request needs no challenge. */
  known(scope: string): Required<Authorization> | undefined {
    return this.#accepted.get(scope);
  }

  /** `info` is the Authentication-Info field, which may name the next nonce (RFC 7616 §3.5). */
  accept({ scope, credentials, session }: Authorization, info: string | null): void {
    if (session === undefined) {
      this.#accepted.delete(scope);
      return;
    }
    this.#accepted.set(scope, { scope, credentials, session });
    if (info === null || !/nextnonce/i.test(info)) return;
    session.update(info);
    for (const [key, each] of this.#byChallenge) if (each === session) this.#byChallenge.delete(key);
  }
}

/** The value of the Authorization or Proxy-Authorization field for one request. */
export function authorize({ credentials, session }: Authorization, request: DigestRequest): string {
  return session?.authorize(request) ?? basicCredentials(credentials.username, credentials.password);
}

/** Reads a streamed body whole, for Digest with auth-int, which hashes it before it is sent. */
export function bodyToHash(open: () => Chunks, limits: Limits, subject: string): Promise<Buffer> {
  return within(limits, 'send', subject, () => gather(open(), limits));
}

async function gather(body: Chunks, limits: Limits): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    throwIfEnded(limits, 'send', 'the server');
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) {
      throw new TypeError('Each chunk of data must be text or bytes.');
    }
    // A copy, because a source may fill the same buffer again.
    const bytes = Buffer.from(chunk);
    chunks.push(bytes);
    size += bytes.length;
    if (size <= MAX_HASHED_BODY) continue;
    throw new HawserError(
      'The server wants Digest with auth-int, which hashes the body before it is sent, and this body is ' +
        'over the 64 MiB that are buffered for that. Give the data as bytes.',
      { code: 'ERR_BODY_NOT_REPLAYABLE', phase: 'send' },
    );
  }
  return Buffer.concat(chunks);
}
