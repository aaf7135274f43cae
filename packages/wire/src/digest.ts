import { bytesOfText, nodeCrypto } from '@hawser/core/kit';
import { type Credentials, checkCredentials } from './basic.js';
import { type Challenge, parseChallenges } from './challenges.js';

/** The request that `DigestSession.authorize` signs. */
export interface DigestRequest {
  /** As it is sent, such as `GET`. */
  method: string;
  /** The request target as it is sent: a path and query, or `host:port` for CONNECT. */
  uri: string;
  /** Read only if the session `needsBody`. Left out, it counts as empty. */
  body?: Uint8Array | string;
  /** Replaces the random client nonce, to reproduce a known exchange. */
  cnonce?: string;
}

// Weakest first. Each is node:crypto's name for it.
const HASHES = ['md5', 'sha256', 'sha512-256'];
const ALGORITHM = /^(md5|sha-?256|sha-?512[-/]256)(-sess)?$/;
const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]/;

interface Offer {
  params: Challenge['params'];
  hash: string;
  sess: boolean;
  qop: 'auth' | 'auth-int' | undefined;
}

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
/** UTF-8 as one character for each byte, which is how a head is read and written. */
const bytesOf = (text: string): string => bytesOfText(text).toString('latin1');

/** RFC 8187 §3.2. */
function extended(bytes: string): string {
  const escaped = (byte: string): string => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`;
  return `UTF-8''${bytes.replace(/[^A-Za-z0-9!#$&+\-.^_`|~]/g, escaped)}`;
}

function offerOf({ scheme, params }: Challenge): Offer[] {
  const algorithm = ALGORITHM.exec(params.get('algorithm')?.toLowerCase() ?? 'md5');
  if (scheme !== 'digest' || algorithm === null || !params.has('nonce')) return [];
  if (['realm', 'nonce', 'opaque'].some((name) => UNSENDABLE.test(params.get(name) ?? ''))) return [];
  const offered: string[] =
    params
      .get('qop')
      ?.toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  // `auth` goes first, as in curl: it needs no copy of the body.
  const qop = (['auth', 'auth-int'] as const).find((each) => offered.includes(each));
  if (qop === undefined && offered.length > 0) return [];
  const hash = (algorithm[1] as string).replace('sha-', 'sha').replace('/', '-');
  return [{ params, hash, sess: algorithm[2] !== undefined, qop }];
}

const strength = ({ hash, qop }: Offer): number => 2 * HASHES.indexOf(hash) + (qop === undefined ? 0 : 1);

/**
 * Answers one Digest challenge (RFC 7616), for as many requests as the server accepts its nonce.
 *
 * @example
 * const session = DigestSession.from(parseChallenges(headers.getAll('www-authenticate')), { username, password });
 * const authorization = session?.authorize({ method: 'GET', uri: '/private' });
 */
export class DigestSession {
  /** The name of the protection space, as the challenge gives it. */
  readonly realm: string;
  /** The challenge says that the last answer was right but its nonce too old: worth another try. */
  readonly stale: boolean;
  /** The server offers only `auth-int`, so `authorize` must be given the request's body. */
  readonly needsBody: boolean;
  readonly #offer: Offer;
  readonly #utf8: boolean;
  readonly #username: string;
  readonly #password: string;
  #nonce: string;
  #cnonce: string | undefined;
  #count = 0;

  private constructor(offer: Offer, { username, password }: Credentials) {
    this.#offer = offer;
    this.realm = offer.params.get('realm') ?? '';
    this.stale = this.#says('stale', 'true');
    this.needsBody = offer.qop === 'auth-int';
    this.#nonce = offer.params.get('nonce') as string;
    // RFC 7616 §4: a server that names the charset expects Normalization Form C.
    this.#utf8 = this.#says('charset', 'utf-8');
    this.#username = bytesOf(this.#utf8 ? username.normalize() : username);
    this.#password = bytesOf(this.#utf8 ? password.normalize() : password);
  }

  /** A session for the strongest of these challenges that it can answer, or `undefined` if there is none. */
  static from(challenges: readonly Challenge[], credentials: Credentials): DigestSession | undefined {
    checkCredentials(credentials?.username, credentials?.password);
    const [best] = challenges.flatMap(offerOf).sort((a, b) => strength(b) - strength(a));
    return best && new DigestSession(best, credentials);
  }

  /** The whole value of the Authorization or Proxy-Authorization field for one request. */
  authorize({ method, uri, body = '', cnonce: given }: DigestRequest): string {
    if (typeof method !== 'string' || typeof uri !== 'string' || UNSENDABLE.test(uri + (given ?? ''))) {
      throw new TypeError('Digest needs the method and the uri as they are sent. Percent-encode the uri.');
    }
    const { params, hash, sess, qop } = this.#offer;
    const nonce = this.#nonce;
    // One client nonce for each server nonce: servers differ on which of several a -sess key is made from.
    this.#cnonce = given ?? this.#cnonce ?? nodeCrypto().randomBytes(16).toString('hex');
    const cnonce = this.#cnonce;
    const count = (++this.#count).toString(16).padStart(8, '0');

    let secret = this.#hash(this.#username, this.realm, this.#password);
    if (sess) secret = this.#hash(secret, nonce, cnonce);
    const request = this.needsBody
      ? this.#hash(method, uri, nodeCrypto().createHash(hash).update(body).digest('hex'))
      : this.#hash(method, uri);
    // With no qop, the server speaks RFC 2069.
    const response = qop
      ? this.#hash(secret, nonce, count, cnonce, qop, request)
      : this.#hash(secret, nonce, request);

    const fields = [
      this.#userField(),
      `realm=${quoted(this.realm)}`,
      `nonce=${quoted(nonce)}`,
      `uri=${quoted(uri)}`,
    ];
    if (qop || sess) fields.push(`cnonce=${quoted(cnonce)}`);
    if (qop) fields.push(`nc=${count}`, `qop=${qop}`);
    fields.push(`response="${response}"`);
    if (params.has('opaque')) fields.push(`opaque=${quoted(params.get('opaque') as string)}`);
    if (params.has('algorithm')) fields.push(`algorithm=${params.get('algorithm')}`);
    if (this.#says('userhash', 'true')) fields.push('userhash=true');
    return `Digest ${fields.join(', ')}`;
  }

  /** Takes the `nextnonce`, if any, from the value of an Authentication-Info or Proxy-Authentication-Info field. */
  update(info: string | null | undefined): void {
    if (!info) return;
    const next = parseChallenges(['Digest', info.replace(/^Digest\s/i, '')])[0]?.params.get('nextnonce');
    if (!next || next === this.#nonce || UNSENDABLE.test(next)) return;
    this.#nonce = next;
    this.#cnonce = undefined;
    this.#count = 0;
  }

  #userField(): string {
    const name = this.#username;
    if (this.#says('userhash', 'true')) return `username="${this.#hash(name, this.realm)}"`;
    // A server that names no charset may predate `username*`, and gets the bytes as curl sends them.
    const plain = this.#utf8 ? /^[\x20-\x7e]*$/.test(name) : !UNSENDABLE.test(name);
    return plain ? `username=${quoted(name)}` : `username*=${extended(name)}`;
  }

  #says(name: string, value: string): boolean {
    return this.#offer.params.get(name)?.toLowerCase() === value;
  }

  #hash(...parts: string[]): string {
    return nodeCrypto().createHash(this.#offer.hash).update(parts.join(':'), 'latin1').digest('hex');
  }
}
