import { HawserError } from '@hawser/core';
import { type Limits, LruCache, throwIfEnded, within } from '@hawser/core/kit';
import { basicCredentials, type Challenge, type Credentials, DigestSession } from '@hawser/wire';
import type { RequestBody } from '../../messages/body.js';
import type { Request } from '../../messages/request.js';

/** Credentials in the form in which they are sent: as Digest if there is a session, and otherwise as Basic. */
export interface Authorization {
  /** Names the peer, so that no session is used with another. */
  readonly scope: string;
  readonly credentials: Credentials;
  readonly session?: DigestSession;
}

const MAX_SESSIONS = 256;
const MAX_HASHED_BODY = 64 * 1024 * 1024;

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

/** The path and query as they are sent. `selector` leaves out the question mark of an empty query. */
export function targetOf(request: Request): string {
  return /^[^?#]*\?(?:#|$)/.test(request.url) ? `${request.selector}?` : request.selector;
}

/** Puts the authorization in the header `field`. `uri` is the request target as the peer will see it. */
export function sign(
  request: Request,
  field: string,
  uri: string,
  { credentials, session }: Authorization,
  limits: Limits,
): Promise<undefined> | undefined {
  const put = (body?: Uint8Array): undefined => {
    const value = session?.authorize({ method: request.method, uri, body });
    request.addUnredirectedHeader(
      field,
      value ?? basicCredentials(credentials.username, credentials.password),
    );
  };
  const body = request.body;
  if (!session?.needsBody || body === undefined) return put();
  if (body.source instanceof Uint8Array) return put(body.source);
  return within(limits, 'send', request.host, () => gather(body, limits)).then((bytes) => {
    // What is sent must be what was hashed, and a function may give other bytes when it is called again.
    request.data = bytes;
    if (!request.hasHeader('content-type')) request.addHeader('Content-Type', body.type);
    return put(bytes);
  });
}

async function gather(body: RequestBody, limits: Limits): Promise<Buffer> {
  body.claim();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const bytes of body.chunks()) {
    throwIfEnded(limits, 'send', 'the server');
    // A copy, because a source may fill the same buffer again.
    chunks.push(Buffer.from(bytes));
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
