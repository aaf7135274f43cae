// What each request is, and what goes wrong with it. Both processes work it out from the seed and its number.
import { createCipheriv, createHash } from 'node:crypto';

/**
 * @typedef {object} Plan
 * @property {number} id
 * @property {string} fault a key of `FAULTS`, or `none`
 * @property {'opener' | 'dispatcher' | 'agent'} client
 * @property {'calm' | 'narrow' | 'fresh' | 'rough' | 'restarting'} lane which connections it shares
 * @property {'direct' | 'socks5' | 'socks5h' | 'http' | 'https' | 'chain'} route
 * @property {boolean} secure
 * @property {boolean} http2
 * @property {'GET' | 'POST' | 'PUT'} method
 * @property {'bytes' | 'stream' | 'function'} source how the upload is given
 * @property {number} uploadSize
 * @property {boolean} expects whether the upload waits for 100 Continue
 * @property {number} size of the response's body
 * @property {'identity' | 'gzip' | 'deflate' | 'br'} coding
 * @property {boolean} counted whether the response has a Content-Length
 * @property {number} redirects
 * @property {'bytes' | 'iterate' | 'slowly'} reading
 * @property {number} moment from 0 to 1: when or where the fault strikes
 * @property {number} timeout
 * @property {boolean} mustSucceed
 */

/** The four things that a peer can do to a connection. */
export const BREAKS = ['reset', 'stall', 'cut', 'garbage'];

/** @param {string} phase @param {Partial<Plan>} needs */
const eachBreak = (phase, needs) => Object.fromEntries(BREAKS.map((kind) => [`${phase} ${kind}`, needs]));

const LOOKED_UP = { lane: 'fresh', route: 'direct' };
const ALONE = { lane: 'calm', redirects: 0, size: 30_000 };
const UPLOADING = { method: 'POST', uploadSize: 300_000 };
const HTTP2 = { secure: true, http2: true };

/**
 * Each fault, and what it needs of its request. Those that can hurt other requests keep to the `rough` and
 * `restarting` lanes.
 * @type {Record<string, Partial<Plan>>}
 */
export const FAULTS = {
  ...eachBreak('dns', LOOKED_UP),
  'dns servfail': LOOKED_UP,
  'connect refused': { ...ALONE, route: 'direct' },
  'connect stall': { ...ALONE, route: 'direct' },
  ...eachBreak('socks', { ...ALONE, route: 'socks5h' }),
  ...eachBreak('tunnel', { ...ALONE, route: 'http', secure: true }),
  ...eachBreak('handshake', { ...ALONE, secure: true }),
  ...eachBreak('record', { ...ALONE, secure: true }),
  ...eachBreak('send', UPLOADING),
  'send garbage': { ...UPLOADING, http2: false },
  'send 413': UPLOADING,
  ...eachBreak('headers', {}),
  'headers garbage': { http2: false },
  ...eachBreak('body', { size: 30_000 }),
  'body garbage': { size: 30_000, counted: false, http2: false },
  'body drip': { size: 30_000 },
  'gzip cut': { size: 30_000, coding: 'gzip' },
  'gzip garbage': { size: 30_000, coding: 'gzip' },
  'stray response': { route: 'direct', http2: false, size: 100, coding: 'identity', mustSucceed: true },
  'stream refused': { ...HTTP2, source: 'function', mustSucceed: true },
  'shared reset': { lane: 'rough', redirects: 0 },
  'shared close': { lane: 'rough', redirects: 0 },
  'shared goaway': { ...HTTP2, lane: 'rough', redirects: 0 },
  'server restart': { lane: 'restarting', redirects: 0 },
  'caller abort': {},
  'caller deadline': {},
  'caller close': { size: 400_000 },
  'caller source': { ...UPLOADING, source: 'stream' },
};

const NAMES = Object.keys(FAULTS);
// A short run must meet every fault too, so at first they come thick, and in turn.
const OPENING = 1500;
// Then come enough new hosts, on each of two routes, to fill the 256 TLS sessions that a route keeps.
export const CACHES_FULL = OPENING + 2 * 300;
const FAULT_RATE = 0.04;
const SILENT = /stall|drip|dns garbage/;
export const PATIENCE = 30_000;

/** Numbers from 0 to 1, the same for the same key. @param {string} key */
export function randomFrom(key) {
  const bytes = createHash('shake128', { outputLength: 64 }).update(key).digest();
  let at = 0;
  return () => bytes.readUInt16BE(2 * at++) / 0x10000;
}

/** @param {number} seed @param {number} id @returns {Plan} */
export function planOf(seed, id) {
  const random = randomFrom(`${seed} ${id}`);
  /** @param {Record<string, number>} shares percentages */
  const pick = (shares) => {
    let left = random() * 100;
    return Object.keys(shares).find((name) => {
      left -= shares[name];
      return left < 0;
    });
  };
  const size = () => Math.floor(random() * Number(pick({ 1: 3, 2000: 91.5, 40000: 5, 600000: 0.5 })));
  const turn = id < OPENING ? id / 3 : Math.floor((random() * NAMES.length) / FAULT_RATE);
  const filling = id >= OPENING && id < CACHES_FULL;
  const fault = filling ? 'none' : (NAMES[id < OPENING ? turn % NAMES.length : turn] ?? 'none');
  const plan = {
    id,
    fault,
    lane: pick({ calm: 84.5, narrow: 8, fresh: 0.5, rough: 6, restarting: 1 }),
    route: pick({ direct: 60, socks5: 10, socks5h: 10, http: 8, https: 6, chain: 6 }),
    secure: random() < 0.65,
    http2: random() < 0.5,
    method: pick({ GET: 70, POST: 22, PUT: 8 }),
    source: pick({ bytes: 50, stream: 25, function: 25 }),
    uploadSize: size(),
    expects: random() < 0.1,
    size: size(),
    coding: pick({ identity: 85, gzip: 9, deflate: 3, br: 3 }),
    counted: random() < 0.6,
    redirects: Number(pick({ 0: 92, 1: 6, 2: 2 })),
    reading: pick({ bytes: 80, iterate: 17, slowly: 3 }),
    moment: random(),
    timeout: PATIENCE,
    ...FAULTS[fault],
    ...(filling && { lane: 'fresh', secure: true, route: id % 2 === 0 ? 'direct' : 'socks5' }),
  };
  if (SILENT.test(fault)) {
    // On a busy machine a short limit may run out before the fault is reached.
    plan.timeout = 300 + (id < OPENING ? 3000 : 600) * plan.moment;
    // Two of these would hold up the whole lane.
    if (plan.lane === 'narrow') plan.lane = 'calm';
  }
  if (fault === 'caller deadline') plan.timeout = 100 * plan.moment ** 2;
  // The proxies know a fixed list of names.
  if (plan.lane === 'fresh' && plan.route !== 'direct') plan.route = 'socks5';
  const sheltered = plan.lane !== 'rough' && plan.lane !== 'restarting';
  plan.mustSucceed = sheltered && (fault === 'none' || plan.mustSucceed === true);
  return through(pick({ opener: 60, dispatcher: 20, agent: 20 }), plan);
}

/** Gives a request to a client, without what only the opener does. @param {Plan['client']} client @returns {Plan} */
function through(client, plan) {
  // Each new host, port and route adds a pool or a TLS session. The adapters meet the rare ones only at first,
  // before the heap is measured.
  const hasOwnPort = /^(socks|tunnel|handshake|record) /.test(plan.fault);
  const isRare = hasOwnPort || (plan.lane !== 'calm' && plan.route !== 'direct');
  const isOffered = (plan.lane === 'calm' || plan.lane === 'rough') && (!isRare || plan.id < OPENING);
  const needsHttp2 = FAULTS[plan.fault]?.http2 === true;
  if (
    client === 'opener' ||
    !isOffered ||
    /^gzip |deadline/.test(plan.fault) ||
    (client === 'agent' && needsHttp2)
  ) {
    return { ...plan, client: 'opener' };
  }
  const source = plan.source === 'function' ? 'bytes' : plan.source;
  const http2 = plan.http2 && client !== 'agent';
  return { ...plan, client, source, http2, redirects: 0, coding: 'identity', expects: false };
}

/** @param {Plan} plan */
export const hostOf = ({ lane, id }) => `${lane === 'fresh' ? `n${id}` : lane}.soak.test`;

const NOISE = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(1 << 20));

/** Bytes that no other request has, and in which no part repeats. @param {number} id @param {number} size */
export function contentOf(id, size) {
  const from = id % 400_000;
  return Buffer.concat([Buffer.from(`${id}\n`), NOISE.subarray(from, from + size)], size);
}
