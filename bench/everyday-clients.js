// The clients of the everyday rows. Each sends four headers, and returns a function that gives the body as text.
import { CLIENTS } from './clients.js';
import { json } from './pattern.js';

const TIMEOUT = 30_000;
const HEADERS = {
  Accept: 'application/json',
  Authorization: 'Bearer 0123456789abcdef0123456789abcdef',
  'User-Agent': 'bench/1.0',
  'X-Request-Id': '3f2c1a9e-5b7d-4c60-8e21-9a4f6d0b7c35',
};
const SENT = JSON.parse(json(1024));

/** undici 8 needs Node 22.19. */
export const UNDICI = Number.parseInt(process.versions.node, 10) >= 24 ? 'undici8' : 'undici';

async function opener({ url, post }, options) {
  const { buildOpener } = await import('@hawser/opener');
  const own = buildOpener(options);
  if (post)
    return async () => (await own.open(url, { headers: HEADERS, json: SENT, timeout: TIMEOUT })).text();
  return async () => (await own.open(url, { headers: HEADERS, timeout: TIMEOUT })).text();
}

async function undiciOn(dispatcher, { url, post, gzip }) {
  const { request } = await import(UNDICI);
  if (post) {
    const headers = { ...HEADERS, 'Content-Type': 'application/json' };
    return async () =>
      (await request(url, { dispatcher, method: 'POST', headers, body: JSON.stringify(SENT) })).body.text();
  }
  if (!gzip) return async () => (await request(url, { dispatcher, headers: HEADERS })).body.text();
  const gunzip = (await import('node:util')).promisify((await import('node:zlib')).gunzip);
  const headers = { ...HEADERS, 'Accept-Encoding': 'gzip' };
  return async () => String(await gunzip(await (await request(url, { dispatcher, headers })).body.bytes()));
}

function textOf(stream) {
  return new Promise((resolve, reject) => {
    let text = '';
    stream.setEncoding('utf8').on('error', reject);
    stream.on('data', (chunk) => (text += chunk)).on('end', () => resolve(text));
  });
}

async function nodeHttpOn(agent, { url }) {
  const { get } = await import('node:http');
  return () =>
    new Promise((resolve, reject) => {
      get(url, { agent, headers: HEADERS }, (response) => resolve(textOf(response))).on('error', reject);
    });
}

const fetchOn =
  (fetch, { url }) =>
  async () =>
    (await fetch(url, { headers: HEADERS })).text();

/** @type {Record<string, (job: object) => Promise<() => Promise<string>>>} */
export const EVERYDAY_CLIENTS = {
  hawser: (job) => opener(job, { http2: job.http2, tls: job.ca && { ca: job.ca } }),

  async undici(job) {
    const { Agent } = await import(UNDICI);
    return undiciOn(new Agent({ allowH2: job.http2 === true, connect: { ca: job.ca } }), job);
  },

  // The floor for HTTP/1.1: a fixed head, and nothing parsed or checked.
  async 'bare socket'({ url, post }) {
    const send = await CLIENTS['bare socket']();
    return async () => String(await send(url, post && JSON.stringify(SENT)));
  },

  // The floor for HTTP/2: one session, with no pool, no check and no timeout.
  async 'node:http2'({ url, ca }) {
    const { origin, pathname } = new URL(url);
    const session = (await import('node:http2')).connect(origin, { ca });
    return () => textOf(session.request({ ':path': pathname, ...HEADERS }));
  },

  createFetch: async (job) =>
    fetchOn((await import('@hawser/opener')).createFetch({ timeout: TIMEOUT }), job),
  fetch: async (job) => fetchOn(fetch, job),

  createAgent: async (job) =>
    nodeHttpOn((await import('@hawser/transport')).createAgent({ totalTimeout: TIMEOUT }), job),
  'http.Agent': async (job) => nodeHttpOn(new (await import('node:http')).Agent({ keepAlive: true }), job),

  createDispatcher: async (job) =>
    undiciOn((await import('@hawser/dispatcher')).createDispatcher({ timeout: TIMEOUT }), job),

  'fixed proxy': (job) => opener(job, { proxy: `http://${job.proxy}` }),
  async pacProxy(job) {
    const { pacProxy } = await import('@hawser/autoproxy');
    return opener(job, { proxy: pacProxy(job.pac) });
  },
};
