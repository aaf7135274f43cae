// Every server of the soak, in a process of its own. It sends its ports, and answers each message with its tally.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Authority,
  blackHole,
  dnsServer,
  httpProxy,
  listen,
  socksProxy,
  tcpServer,
  zoneReply,
} from '@hawser/test-utils';
import { origin } from './origin.js';
import { BREAKS, contentOf, hostOf, planOf, randomFrom } from './plan.js';

/**
 * @typedef {object} Peers
 * @property {string} ca
 * @property {Record<string, number>} ports by server, or by the fault that is met there
 * @typedef {{ struck: Record<string, number>, violations: [check: string, detail: string][] }} Tally
 */

const seed = Number(process.argv[2]);
/** @type {Tally} */
const tally = { struck: {}, violations: [] };
/** @type {Record<string, number>} */
const ports = {};

/** @param {string} fault */
function struck(fault) {
  tally.struck[fault] = (tally.struck[fault] ?? 0) + 1;
}

const root = await Authority.root();
const identity = await root.issue({ names: ['*.soak.test', '127.0.0.1'] });
/** @type {Record<string, import('@hawser/test-utils').TestServer>} */
const origins = {};
/** The nameserver, the proxies and the relays. @type {import('@hawser/test-utils').TestServer[]} */
const others = [];
let restarting = false;

const serve = origin({
  seed,
  struck,
  violated: (check, detail) => tally.violations.push([check, detail]),
  resetConnection({ socket: { localPort, remotePort } }) {
    const sockets = Object.values(origins).find(({ port }) => port === localPort)?.sockets ?? [];
    for (const socket of sockets) {
      if (socket.remotePort === remotePort) setImmediate(() => socket.destroyed || socket.resetAndDestroy());
    }
  },
  async restart() {
    if (restarting) return;
    restarting = true;
    await sleep(1);
    await Promise.all(['restarting http', 'restarting https'].map(restartOrigin));
    restarting = false;
  },
  locationOf(plan, hop) {
    const path = `/${plan.id}/${hop}`;
    const moves = plan.lane === 'calm' && plan.fault === 'none';
    const scheme = hop % 2 === 0 ? 'http' : 'https';
    return moves ? `${scheme}://${hostOf(plan)}:${ports[scheme]}${path}` : path;
  },
});

/** @param {string} name @param {import('@hawser/test-utils').TestServer} server */
function register(name, server) {
  ports[name] = server.port;
  others.push(server);
}

function hangUp() {
  for (const { sockets } of [...Object.values(origins), ...others]) {
    for (const socket of sockets) socket.destroy();
  }
}

/** @param {string} name */
async function startOrigin(name) {
  const server = name.endsWith('https')
    ? http2.createSecureServer({ ...identity, allowHTTP1: true, maxSessionMemory: 1000 }, serve)
    : http.createServer(serve);
  // Closing an idle connection is a fault, and must not happen unplanned.
  server.keepAliveTimeout = 0;
  origins[name] = await listen(server, { port: ports[name] });
  ports[name] = origins[name].port;
}

/** @param {string} name */
async function restartOrigin(name) {
  // Not awaited: the listener closes at once, but node:http2 may never report its last session gone.
  void origins[name].close();
  for (;;) {
    await sleep(20);
    try {
      return await startOrigin(name);
    } catch (error) {
      // An outgoing connection has borrowed the port.
      if (error.code !== 'EADDRINUSE') throw error;
    }
  }
}

/** Relays to `port`, and breaks each connection after the server has sent from `least` to `most` bytes. */
async function startBreakers(phase, port, least, most) {
  for (const kind of BREAKS) {
    const fault = `${phase} ${kind}`;
    const relay = await tcpServer((client) => {
      let left = least + Math.floor(randomFrom(`${seed} ${fault} ${relay.accepted}`)() * (most - least));
      const server = net.connect({ port, host: '127.0.0.1', noDelay: true });
      server.on('error', () => client.destroy());
      client
        .on('close', () => server.destroy())
        .on('data', (chunk) => server.destroyed || server.write(chunk));
      server.on('data', (chunk) => {
        client.write(chunk.subarray(0, left));
        left -= chunk.length;
        if (left >= 0) return;
        struck(fault);
        server.destroy();
        if (kind === 'reset') client.resetAndDestroy();
        else if (kind === 'cut') client.end();
        else if (kind === 'garbage') client.end(contentOf(relay.accepted, 20_000));
      });
    });
    register(fault, relay);
  }
}

const nameserver = await dnsServer((query) => {
  const id = /^n(\d+)\./.exec(query.name)?.[1];
  const fault = id === undefined ? 'none' : planOf(seed, Number(id)).fault;
  if (!fault.startsWith('dns ')) return zoneReply({ [query.name]: '127.0.0.1' }, query, 1);
  if (/reset|cut/.test(fault) && query.transport === 'udp') return { truncated: true };
  struck(fault);
  if (fault === 'dns servfail') return { rcode: 'SERVFAIL' };
  if (fault === 'dns garbage') {
    return Buffer.concat([Buffer.of(query.packet.id >> 8, query.packet.id), contentOf(Number(id), 60)]);
  }
  const socket = [...nameserver.tcp.sockets].find(({ remotePort }) => remotePort === query.sourcePort);
  if (fault === 'dns reset') socket?.resetAndDestroy();
  if (fault === 'dns cut') socket?.end(Buffer.of(0, 50, 1, 2, 3));
});
register('dns', nameserver.tcp);

for (const name of ['http', 'https', 'restarting http', 'restarting https']) await startOrigin(name);

const lanes = ['calm', 'narrow', 'rough', 'restarting'];
const hosts = Object.fromEntries(lanes.map((lane) => [hostOf({ lane }), '127.0.0.1']));
register('socks', await socksProxy({ hosts }));
register('proxy', await httpProxy({ hosts }));
register('secure proxy', await httpProxy({ hosts, tls: identity }));

await startBreakers('socks', ports.socks, 0, 12);
await startBreakers('tunnel', ports.proxy, 0, 39);
await startBreakers('handshake', ports.https, 0, 700);
await startBreakers('record', ports.https, 2000, 25_000);
ports['connect stall'] = (await blackHole()).port;
// The near end of a connection refuses others, and no other program can take its port meanwhile.
const holder = net.connect((await tcpServer()).port, '127.0.0.1');
await once(holder, 'connect');
ports['connect refused'] = holder.localPort;

process.on('message', (order) => {
  if (order === 'hang up') hangUp();
  process.send(tally);
});
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
process.send({ ca: root.pem, ports });
