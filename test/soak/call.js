// The client's part: one planned request through its client, read to its end.
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { contentOf, hostOf } from './plan.js';

/**
 * @typedef {import('./plan.js').Plan} Plan
 * @typedef {import('./peers.js').Peers} Peers
 */

/** @param {Plan} plan @param {Peers} peers */
export function proxyOf({ route, fault }, { ca, ports }) {
  const socks = `127.0.0.1:${fault.startsWith('socks ') ? ports[fault] : ports.socks}`;
  const http = `http://127.0.0.1:${fault.startsWith('tunnel ') ? ports[fault] : ports.proxy}`;
  return {
    direct: false,
    socks5: `socks5://${socks}`,
    socks5h: `socks5h://${socks}`,
    http,
    https: { url: `https://127.0.0.1:${ports['secure proxy']}`, tls: { ca } },
    chain: [`socks5h://${socks}`, http],
  }[route];
}

/** @param {Plan} plan @param {Peers} peers */
function urlOf(plan, { ports }) {
  const scheme = plan.secure ? 'https' : 'http';
  const server = plan.lane === 'restarting' ? `restarting ${scheme}` : scheme;
  const port = ports[/^(connect|handshake|record) /.test(plan.fault) ? plan.fault : server];
  return `${scheme}://${hostOf(plan)}:${port}/${plan.id}/0`;
}

/** @param {Plan} plan */
function uploadOf({ id, method, source, uploadSize, moment, fault }) {
  if (method === 'GET') return undefined;
  const content = contentOf(id + 1, uploadSize);
  async function* pieces() {
    const at = Math.floor(uploadSize * moment);
    yield content.subarray(0, at);
    if (fault === 'caller source') throw Object.assign(new Error('The disk failed.'), { code: 'EIO' });
    yield content.subarray(at);
  }
  if (source === 'bytes') return content;
  return source === 'stream' ? Readable.from(pieces()) : pieces;
}

/**
 * Resolves to the request number that the response names and to its body, which is cut short if the plan is
 * to close it early.
 * @param {import('@hawser/opener').OpenerDirector} opener
 * @param {Plan} plan
 * @param {Peers} peers
 * @param {AbortSignal | undefined} signal
 * @returns {Promise<{ id: number, body: Buffer, version: string }>}
 */
export async function call(opener, plan, peers, signal) {
  const response = await opener.open(urlOf(plan, peers), {
    method: plan.method,
    data: uploadOf(plan),
    headers: plan.expects && plan.method !== 'GET' ? { Expect: '100-continue' } : undefined,
    proxy: proxyOf(plan, peers),
    http2: plan.http2,
    maxConnections: plan.lane === 'narrow' ? 1 : undefined,
    timeout: plan.timeout,
    // Never reached, but its timers are counted.
    idleTimeout: plan.id % 4 === 0 ? 2 * plan.timeout + 1000 : undefined,
    signal,
  });
  const chunks = [];
  if (plan.fault === 'caller close') {
    chunks.push(await response.read(1 + Math.floor(plan.moment * 50_000)));
    response.close();
  } else if (plan.reading === 'iterate') {
    for await (const chunk of response) chunks.push(chunk);
  } else {
    if (plan.reading === 'slowly') await sleep(20);
    chunks.push(await response.bytes());
  }
  return {
    id: Number(response.headers.get('x-id')),
    body: Buffer.concat(chunks),
    version: response.httpVersion,
  };
}

/**
 * The same through the dispatcher or the agent, which find the request's proxy from its URL.
 * @param {import('./clients.js').Client} client
 * @param {Plan} plan
 * @param {Peers} peers
 * @param {AbortSignal | undefined} signal
 */
export async function callThrough(client, plan, peers, signal) {
  const { method, http2 } = plan;
  const { status, headers, body } = await client.request(urlOf(plan, peers), {
    method,
    body: uploadOf(plan),
    http2,
    signal,
  });
  const chunks = [];
  for await (const chunk of body) {
    chunks.push(chunk);
    if (plan.fault === 'caller close') break;
    if (plan.reading === 'slowly' && chunks.length === 1) await sleep(20);
  }
  if (status !== 200) throw Object.assign(new Error(`Status ${status}`), { code: `HTTP ${status}` });
  return { id: Number(headers['x-id']), body: Buffer.concat(chunks), version: plan.client };
}
