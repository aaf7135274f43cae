// What each way to learn a server's certificates costs a client: `node bench/sent-certificates.js [WAY...]`.
// The figures are in docs/node-internals.md. Each way runs in a process of its own, against a server in this one.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import './key-exchange.js';

const COUNT = Number(process.env.HANDSHAKES ?? 4000);
const AT_ONCE = 8;
const ROUND_TRIPS = 10_000;
const host = '127.0.0.1';

/** Node's own client, which then calls `read`. */
const withNode = (read, beneath) => (port, ca) => {
  const secureContext = tls.createSecureContext({ ca });
  return async () => {
    const socket = tls.connect({ host, port, secureContext, socket: beneath?.(port) });
    await once(socket, 'secureConnect');
    read(socket);
    return socket;
  };
};

/** The one documented place from which the handshake's bytes can be seen. */
function javascriptStream(port) {
  const socket = net.connect(port, host);
  const stream = new Duplex({ read() {}, write: (chunk, _, done) => socket.write(chunk, done) });
  socket.on('data', (chunk) => stream.push(chunk)).on('end', () => stream.push(null));
  return stream.on('close', () => socket.destroy());
}

async function withHawser(port, ca) {
  const { tlsDialer } = await import(process.env.TLS_MODULE ?? '@hawser/tls');
  const dial = tlsDialer({ ca, resume: false });
  return () => dial({ host, port });
}

const WAYS = {
  bare: withNode(() => {}),
  rebuilt: withNode((socket) => socket.getPeerCertificate(true)),
  exact: withNode((socket) => socket.getPeerX509Certificate()),
  stream: withNode(() => {}, javascriptStream),
  hawser: withHawser,
  'hawser-no-tap'(port, ca) {
    process.env.HAWSER_NO_HANDSHAKE_TAP = '1';
    return withHawser(port, ca);
  },
};

async function run(connect, count) {
  const worker = async () => {
    for (let done = 0; done < count / AT_ONCE; done++) await once((await connect()).destroy(), 'close');
  };
  await Promise.all(Array.from({ length: AT_ONCE }, worker));
  const { user, system } = process.cpuUsage();
  globalThis.gc();
  await setTimeout(100);
  globalThis.gc();
  const { rss, heapTotal } = process.memoryUsage();
  return { cpu: user + system, native: rss - heapTotal };
}

async function client(way, port, ca) {
  const connect = await WAYS[way](Number(port), ca);
  const before = await run(connect, COUNT / 2);
  const after = await run(connect, COUNT);
  const each = (name) => ((after[name] - before[name]) / COUNT / 1000).toFixed(2);
  const socket = await connect();
  const start = process.cpuUsage();
  for (let done = 0; done < ROUND_TRIPS; done++) {
    socket.write('ping');
    await once(socket, 'data');
  }
  socket.destroy();
  const { user, system } = process.cpuUsage(start);
  const trip = ((user + system) / ROUND_TRIPS).toFixed(0);
  console.log(
    `${process.version} ${way}: ${each('cpu')} ms and ${each('native')} kB a handshake, ${trip} µs a round trip`,
  );
}

async function main(ways) {
  const { Authority } = await import('@hawser/test-utils');
  const root = await Authority.root();
  const issuer = await (await root.intermediate('Upper')).intermediate('Lower');
  const { key, cert } = await issuer.issue({ names: [host] });
  const server = tls.createServer({ key, cert }, (socket) => {
    socket.on('error', () => {}).pipe(socket);
  });
  await once(server.listen(0, host), 'listening');
  for (const way of ways) {
    const args = [
      '--expose-gc',
      // Closed sockets hold native memory until they are collected, which would hide a leak.
      '--max-semi-space-size=1',
      fileURLToPath(import.meta.url),
      'client',
      way,
      server.address().port,
      root.pem,
    ];
    process.stdout.write((await promisify(execFile)(process.execPath, args)).stdout);
  }
  server.close();
}

const args = process.argv.slice(2);
if (args[0] === 'client') await client(...args.slice(1));
else await main(args.length > 0 ? args : Object.keys(WAYS));
