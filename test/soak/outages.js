// Faults that outlast the call that meets them. Each is staged once for each client, and the lost calls are counted.
import http from 'node:http';
import http2 from 'node:http2';
import { fileURLToPath } from 'node:url';
import { Authority, httpServer, listen, nat, run, tcpServer } from '@hawser/test-utils';
import { CLIENTS, resolverOf, textFrom } from './clients.js';

/**
 * @typedef {object} Count
 * @property {number} calls made after the fault
 * @property {number} inFlight how many were sent into the fault together, before any could have learned of it
 * @property {string[]} errors one for each call that was lost
 * @typedef {(create: (options: object) => import('./clients.js').Client) => Promise<Count>} Outage
 */

const TIMEOUT = 30_000;
// A caller gives up when the event loop has had nothing to do for this long, so a busy machine loses no call.
const PATIENCE = 750;
const IDLE = 20;
const IN_FLIGHT = 3;
const LATER = 10;
const BURST = 100;
const H2C = { http2: 'prior-knowledge' };

const root = await Authority.root();
const identity = await root.issue({ names: ['half.soak.test'] });
const answer = (request, response) => request.resume().on('end', () => response.end('ok'));
const times = (length, each) => Promise.all(Array.from({ length }, each));

const idleTime = () => performance.eventLoopUtilization().idle;
const timedOut = () => new DOMException('No answer in time.', 'TimeoutError');
const aborted = () => new Error('The caller gave up.');

/** Makes `inFlight` calls at once, and then more, one after another. It closes the client and the servers. */
async function count(client, servers, inFlight, call, reason = timedOut) {
  const errors = [];
  const attempt = async () => {
    const controller = new AbortController();
    const limit = idleTime() + PATIENCE;
    const timer = setInterval(() => idleTime() > limit && controller.abort(reason()), 25);
    await call(controller.signal).catch((error) => errors.push(`${error}`));
    clearInterval(timer);
  };
  await times(inFlight, attempt);
  for (let made = 0; made < LATER; made++) await attempt();
  await client.close();
  // Not awaited: node:http2 may never report its last session gone.
  for (const server of servers) void server.close();
  return { calls: inFlight + LATER, inFlight, errors };
}

/** A NAT loses its connections. The calls are POSTs, so that none is saved by being sent again. @returns {Outage} */
const lostByNat = (how, options, reason) => async (create) => {
  const server = await listen(options?.http2 ? http2.createServer(answer) : http.createServer(answer));
  const relay = await nat(server.port);
  const client = create({ timeout: TIMEOUT, ...options });
  const call = (signal) =>
    textFrom(client, `http://${relay.address}/`, { method: 'POST', body: 'x', signal });
  await times(IDLE, () => call());
  relay[how]();
  return count(client, [relay, server], IN_FLIGHT, call, reason);
};

/** A name's first address accepts connections and then does as `script` says. @returns {Outage} */
const halfWorking = (scheme, script) => async (create) => {
  const tls = scheme === 'https' ? identity : undefined;
  const bad = await tcpServer(script);
  // With no connection kept, each call has to choose an address.
  const good = await httpServer((_request, response) => response.setHeader('Connection', 'close').end(), {
    host: '127.0.0.2',
    port: bad.port,
    tls,
  });
  const dns = resolverOf(bad.host, good.host);
  const client = create({ dns, tls: { ca: root.pem }, timeout: TIMEOUT });
  const url = `${scheme}://half.soak.test:${good.port}/`;
  const { errors, calls } = await count(client, [good, bad], 0, (signal) =>
    textFrom(client, url, { signal }),
  );
  if (bad.accepted !== 1) throw new Error(`The bad address was dialled ${bad.accepted} times, not once.`);
  return { calls, inFlight: 0, errors };
};

/** A server takes three streams on a connection, and says so or does not. @returns {Outage} */
const fewStreams = (isStated) => async (create) => {
  const open = new WeakMap();
  const server = http2.createServer({ settings: { maxConcurrentStreams: isStated ? 3 : 1000 } });
  server.on('stream', (stream) => {
    const { session } = stream.on('error', () => {});
    const add = (change) => open.set(session, (open.get(session) ?? 0) + change);
    if (open.get(session) === 3) return stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
    add(1);
    setTimeout(() => {
      add(-1);
      if (!stream.closed) stream.resume().respond({ ':status': 200 }, { endStream: true });
    }, 5);
  });
  const started = await listen(server);
  const client = create({ ...H2C, timeout: TIMEOUT });
  const call = () => textFrom(client, `http://${started.address}/`, { method: 'POST', body: 'x' });
  // A refused stream was not processed, so the burst is allowed no loss of its own.
  return { ...(await count(client, [started], BURST, call)), inFlight: 0 };
};

/** @type {Record<string, Outage>} */
const OUTAGES = {
  'silent drop': lostByNat('forget'),
  'silent drop, HTTP/2': lostByNat('forget', H2C),
  'silent drop, HTTP/2, aborts': lostByNat('forget', H2C, aborted),
  'drop with resets': lostByNat('reject'),
  'drop with resets, HTTP/2': lostByNat('reject', H2C),
  'address stalls in TLS': halfWorking('https'),
  'address resets in TLS': halfWorking('https', (socket) =>
    socket.once('data', () => socket.resetAndDestroy()),
  ),
  'address never answers': halfWorking('http'),
  'address hangs up': halfWorking('http', (socket) => socket.once('data', () => socket.end())),
  'few streams, HTTP/2': fewStreams(true),
  'few streams unstated, HTTP/2': fewStreams(false),
};

/** @returns {Promise<Record<string, Count>>} */
async function fewDescriptors() {
  const server = await httpServer(answer);
  const crawl = [process.execPath, fileURLToPath(new URL('crawl.js', import.meta.url)), `${server.port}`];
  const { stdout, stderr } = await run('sh', ['-c', 'ulimit -n 80 && exec "$@"', 'sh', ...crawl], {
    limit: 60_000,
  });
  await server.close();
  if (stderr !== '') throw new Error(stderr);
  return JSON.parse(stdout);
}

/** Stages every outage at the same time. @returns {Promise<Record<string, Record<string, Count>>>} by outage and client */
export async function stageOutages() {
  const staged = Object.entries(OUTAGES).map(async ([name, outage]) => {
    // node:http has no HTTP/2.
    const clients = Object.keys(CLIENTS).filter((client) => client !== 'agent' || !name.includes('HTTP/2'));
    const counts = clients.map(async (client) => [client, await outage(CLIENTS[client])]);
    return [name, Object.fromEntries(await Promise.all(counts))];
  });
  if (process.platform !== 'win32')
    staged.push(fewDescriptors().then((counts) => ['few descriptors', counts]));
  return Object.fromEntries(await Promise.all(staged));
}
