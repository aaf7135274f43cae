import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { httpServer } from '@hawser/test-utils';

export const ALICE = { username: 'alice', password: 'wonder:land' };
export const BASIC = `Basic ${btoa('alice:wonder:land')}`;

export interface Guard {
  schemes?: ('Basic' | 'Digest')[];
  algorithm?: string;
  qop?: string;
  realm?: string;
  /** A nonce is stale after this many uses. */
  uses?: number;
  nextNonce?: boolean;
  /** Answers in place of the echo, once the request has signed in. */
  inside?: (request: IncomingMessage, response: ServerResponse) => unknown;
}

/** Lets only Alice in, checks Digest by RFC 7616, and refuses a count that it has seen. `/to?URL` redirects. */
export async function guardedServer(guard: Guard = {}) {
  const { schemes = ['Digest'], algorithm = 'MD5', qop = 'auth', realm = 'club', uses = Infinity } = guard;
  const name = algorithm.replace('-sess', '').replace('SHA-', 'sha').toLowerCase();
  const hash = (...parts: string[]) => createHash(name).update(parts.join(':'), 'latin1').digest('hex');
  /** For each request, the scheme that it used, or `none`. */
  const seen: string[] = [];
  const counts: string[] = [];
  let [generation, used] = [0, 0];

  function judge(request: IncomingMessage, body: string): 'yes' | 'no' | 'stale' {
    const header = request.headers.authorization ?? '';
    if (!header.startsWith('Digest ')) return schemes.includes('Basic') && header === BASIC ? 'yes' : 'no';
    const sent = Object.fromEntries(
      [...header.matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g)].map((m) => [m[1], m[2] ?? m[3]]),
    );
    let secret = hash(ALICE.username, realm, ALICE.password);
    if (algorithm.endsWith('-sess')) secret = hash(secret, sent.nonce, sent.cnonce);
    const what = hash(
      `${request.method}`,
      `${request.url}`,
      ...(sent.qop === 'auth-int' ? [hash(body)] : []),
    );
    const right = hash(secret, sent.nonce, sent.nc, sent.cnonce, sent.qop, what);
    const count = `${sent.nonce}/${Number.parseInt(sent.nc, 16)}`;
    if (!schemes.includes('Digest') || sent.response !== right || counts.includes(count)) return 'no';
    counts.push(count);
    if (used >= uses) [generation, used] = [generation + 1, 0];
    if (sent.nonce !== `n${generation}`) return 'stale';
    used++;
    return 'yes';
  }

  const server = await httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString('latin1');
    seen.push(request.headers.authorization?.split(' ')[0] ?? 'none');
    if (request.url?.startsWith('/to?'))
      return void response.writeHead(302, { location: request.url.slice(4) }).end();
    const verdict = judge(request, body);
    if (verdict === 'yes') {
      if (guard.nextNonce) response.setHeader('authentication-info', `nextnonce="n${++generation}"`);
      return void (guard.inside
        ? guard.inside(request, response)
        : response.end(`${request.method} ${body}`));
    }
    const digest = `, nonce="n${generation}", qop="${qop}", algorithm=${algorithm}, stale=${verdict === 'stale'}`;
    const offers = schemes.map((scheme) => `${scheme} realm="${realm}"${scheme === 'Digest' ? digest : ''}`);
    response.writeHead(401, { 'www-authenticate': offers }).end();
  });
  return Object.assign(server, { seen, counts });
}
