// The servers that the benchmarks run against, all on loopback.
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Authority, closeAll, rawHttpServer } from '@hawser/test-utils';
import { loadServers } from '../interop/load.js';
import { json, PERIOD, pattern } from './pattern.js';

export const GIB = 2 ** 30;
export const ZONE = 'bench.test';
const FLEET = 2000;

/** @param {string} path */
function writeGibibyte(path) {
  const block = pattern(PERIOD * 64);
  const file = openSync(path, 'w', 0o644);
  for (let left = GIB; left > 0; ) left -= writeSync(file, block, 0, Math.min(left, block.length));
  closeSync(file);
}

/** Shapes that nginx does not make: `/headers/N`, `/line/N` and `/chunks/N` (of 16 bytes each). */
function shaped(shape, size) {
  const head = 'HTTP/1.1 200 OK\r\n';
  if (shape === 'chunks') {
    const chunks = pattern(16 * size)
      .toString('latin1')
      .replace(/.{16}/gs, '10\r\n$&\r\n');
    return `${head}Transfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`;
  }
  const fields =
    shape === 'line'
      ? [`X-Long: ${'v'.repeat(size)}\r\n`]
      : Array.from({ length: size }, (_, index) => `X-Field-${index}: some ordinary value\r\n`);
  return `${head}${fields.join('')}Content-Length: 1024\r\n\r\n${pattern(1024).toString('latin1')}`;
}

export async function startScene() {
  const { startDante, startMicrosocks, startNginx, startUnbound } = await loadServers();
  const root = await Authority.root();
  const issuer = await root.intermediate();
  const identity = await issuer.issue({ names: [`*.${ZONE}`, '127.0.0.1'] });
  const files = {
    1024: pattern(1024),
    1000000: pattern(1e6),
    10000000: pattern(1e7),
    '1024.json': json(1024),
    '10000.json': json(10_000),
  };
  const nginx = await startNginx({ files, sites: { [`www.${ZONE}`]: identity }, quiet: true });
  const unbound = await startUnbound({ zone: ZONE, records: ['* A 127.0.0.1'], identity, quiet: true });
  const dante = await startDante({ hosts: {} });
  const microsocks = await startMicrosocks({ hosts: {}, username: 'bench', password: 'bench' });
  const replies = new Map();
  const shapes = await rawHttpServer((socket, head) => {
    const [, shape, size] = head.split(/ \/|\/| /);
    if (!replies.has(shape + size))
      replies.set(shape + size, Buffer.from(shaped(shape, Number(size)), 'latin1'));
    socket.write(replies.get(shape + size));
  });
  const servers = [nginx, unbound, dante, microsocks];

  /** Each host has a certificate of its own, as in a real fleet: a shared one would be read and checked once. */
  async function startFleet() {
    const names = Array.from({ length: FLEET }, (_, index) => `h${index}.${ZONE}`);
    const sites = {};
    for (const name of names) sites[name] = await issuer.issue({ names: [name] });
    const server = await startNginx({ files: {}, sites, quiet: true });
    servers.push(server);
    return { names, port: server.ports.https };
  }
  let fleet;
  let hasGibibyte = false;

  return {
    fleet: () => (fleet ??= startFleet()),
    gibibyte() {
      if (!hasGibibyte) writeGibibyte(join(nginx.folder, 'www', String(GIB)));
      hasGibibyte = true;
      return `http://127.0.0.1:${nginx.ports.http}/${GIB}`;
    },
    ca: root.pem,
    ports: nginx.ports,
    http: `http://127.0.0.1:${nginx.ports.http}`,
    https: `https://127.0.0.1:${nginx.ports.https}`,
    shapes: shapes.url,
    nameserver: `127.0.0.1:${unbound.ports.dns}`,
    hops: [
      { type: 5, host: '127.0.0.1', port: dante.ports.proxy },
      { type: 5, host: '127.0.0.1', port: microsocks.ports.proxy, userId: 'bench', password: 'bench' },
    ],
    stop: () => Promise.all([closeAll(), ...servers.map((each) => each.stop())]),
  };
}
