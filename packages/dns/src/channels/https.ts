import type { Dial } from '@hawser/core';
import { lazyImport, percentDecode, Scope } from '@hawser/core/kit';
import type { HttpResponse, Pool } from '@hawser/http';
import { isReplyTo, type Query } from '../message/message.js';
import { type Channel, type Exchange, IDLE_TIME, type Listener, MAX_AGE } from './channel.js';

const MEDIA_TYPE = 'application/dns-message';
const MAX_MESSAGE = 65_535;
// The URL may hold a secret, so its requests stay off the diagnostics channels.
const POOL = {
  http2: true,
  maxConnections: 8,
  keepAliveTimeout: IDLE_TIME,
  maxAge: MAX_AGE,
  diagnostics: false,
};

const loadHttp = lazyImport('@hawser/http', () => import('@hawser/http'));

/** DNS over HTTPS by POST (RFC 8484), in the version of HTTP that the handshake chooses. */
export class HttpsChannel implements Channel {
  readonly #url: URL;
  readonly #dial: Dial;
  readonly #headers = ['Accept', MEDIA_TYPE, 'Content-Type', MEDIA_TYPE];
  /** The queries that have left and have no response yet. */
  readonly #sent = new Set<Scope>();
  #http: typeof import('@hawser/http') | undefined;
  #pool: Pool | undefined;
  #responses = 0;

  constructor(url: URL, dial: Dial) {
    this.#url = url;
    this.#dial = dial;
    if (url.username === '' && url.password === '') return;
    const credentials = percentDecode(`${url.username}:${url.password}`).toString('base64');
    this.#headers.push('Authorization', `Basic ${credentials}`);
  }

  send(query: Query, listener: Listener): Exchange {
    const scope = new Scope();
    let isWaiting = true;
    let retireIfSilent: (() => void) | undefined;
    const onSend = (pool: Pool): void => {
      const responses = this.#responses;
      isWaiting = false;
      if (!scope.ended) this.#sent.add(scope);
      // A connection that a NAT has forgotten looks open, and only its silence gives it away.
      retireIfSilent = () => this.#responses === responses && this.#retire(pool);
    };
    this.#post(query, scope, onSend).then(
      ({ message, age }) => scope.ended || listener.reply(message, age),
      (error: unknown) => {
        // A server that limits connections still serves those that it has, so the next try may find one free.
        if (isWaiting && this.#sent.size > 0) isWaiting = false;
        else if (!scope.ended) listener.fail(error);
      },
    );
    return {
      overdue() {
        retireIfSilent?.();
        return !isWaiting;
      },
      cancel: () => {
        if (this.#sent.delete(scope)) retireIfSilent?.();
        scope.end();
      },
    };
  }

  close(): void {
    this.#pool?.close();
  }

  async #post(
    query: Query,
    scope: Scope,
    onSend: (pool: Pool) => void,
  ): Promise<{ message: Buffer; age: number }> {
    this.#http ??= await loadHttp();
    this.#pool ??= this.#http.createPool({ ...POOL, dial: this.#dial });
    const pool = this.#pool;
    const response = await pool.request(
      { url: this.#url, method: 'POST', headers: this.#headers, body: query.bytes, idempotent: true },
      { ...scope.limits, onSend: () => onSend(pool) },
    );
    this.#responses++;
    // RFC 8484 §5.1: the time spent in an HTTP cache comes off every TTL.
    const age = Number(/^\d{1,10}$/.exec(response.headers.get('age') ?? '')?.[0] ?? 0);
    return { message: await replyIn(response, query), age };
  }

  /** Its queries go on listening, and later ones get new connections. */
  #retire(pool: Pool): void {
    if (this.#pool === pool) this.#pool = undefined;
    void pool.drain();
  }
}

async function replyIn({ status, body }: HttpResponse, query: Query): Promise<Buffer> {
  if (status < 200 || status > 299) throw badResponse(`it answered with HTTP status ${status}`);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size <= MAX_MESSAGE) chunks.push(chunk);
    else throw badResponse(`its response is larger than a DNS message can be (${MAX_MESSAGE} bytes)`);
  }
  const message = Buffer.concat(chunks);
  if (isReplyTo(query, message)) return message;
  throw badResponse('its response is not a DNS answer to the question');
}

function badResponse(problem: string): Error {
  return Object.assign(new Error(`${problem}. Check the server's URL`), { code: 'EBADRESP' });
}
