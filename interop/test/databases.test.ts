// The set-ups of docs/other-clients.md, against real servers. Only the proxies can resolve behind.lab.test.
import tls from 'node:tls';
import { Authority, closeLater } from '@hawser/test-utils';
import { createSocket, type TransportOptions } from '@hawser/transport';
import { afterAll, describe, expect, test } from 'vitest';
import { startMariadb, startPostgres, startRedis } from '../servers/index.js';
import { requireSoftware } from '../software.js';
import { network, proxies } from './scene.js';

const pg = requireSoftware('pg');
const { Redis, AbstractConnector } = requireSoftware('ioredis');
const mysql = requireSoftware('mysql2/promise');

const host = 'behind.lab.test';
const root = await Authority.root();
const identity = await root.issue({ names: [host] });
const servers = await Promise.all([
  startPostgres({ identity }),
  startRedis({ identity }),
  startMariadb({ identity }),
]);
const [postgres, redis, mariadb] = servers;
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const ROUTES: [string, TransportOptions][] = [
  ['a resolver', { dns: { hosts: { [host]: '127.0.0.1' } }, proxy: false }],
  ['Dante', { proxy: proxies.dante('socks5h') }],
  ['Squid, under an allow list', { proxy: proxies.squid, allow: ['*.lab.test'] }],
  ['an https proxy', { proxy: proxies.stunnel(), dns: network.dns }],
];

describe.each(ROUTES)('through %s', (_name, options) => {
  describe.each([false, true])('with TLS: %s', (secure) => {
    const ssl = secure ? { ca: root.pem } : undefined;

    test('pg', async () => {
      const port = postgres.ports.postgres;
      const client = new pg.Client({
        host,
        port,
        user: 'postgres',
        ssl,
        stream: () => createSocket(options),
      });
      await client.connect();
      const { rows } = await client.query('select ssl from pg_stat_ssl where pid = pg_backend_pid()');
      await client.end();
      expect(rows).toEqual([{ ssl: secure }]);
    });

    test('ioredis, which also connects again', async () => {
      class Connector extends AbstractConnector {
        async connect() {
          const socket = createSocket(options).connect(secure ? redis.ports.tls : redis.ports.plain, host);
          this.stream = secure ? tls.connect({ socket, servername: host, ...ssl }) : socket;
          return this.stream;
        }
      }
      const client = new Redis({ Connector, tls: ssl });
      closeLater(() => client.disconnect());
      const first = await client.client('ID');
      client.disconnect(true);
      expect(await client.client('ID')).toBeGreaterThan(first);
    });

    test('mysql2', async () => {
      const stream = () => createSocket(options).connect(mariadb.ports.mysql, host);
      const client = await mysql.createConnection({ host, user: 'bob', ssl, stream });
      const [[{ Value: cipher }]] = await client.query("show status like 'Ssl_cipher'");
      await client.end();
      expect(cipher !== '').toBe(secure);
    });
  });
});

// About half of the time, stunnel's alert at such an end comes before the server has closed.
test('pg ends TLS inside the TLS of an https proxy with no error', async () => {
  const stream = () => createSocket({ proxy: proxies.stunnel(), dns: network.dns });
  const settings = { host, port: postgres.ports.postgres, user: 'postgres', ssl: { ca: root.pem }, stream };
  const errors = [];
  for (let round = 0; round < 15; round++) {
    const client = new pg.Client(settings).on('error', (error) => errors.push(error));
    await client.connect();
    await client.end();
  }
  expect(errors).toEqual([]);
});

test("a refusal by allow is the client's error", async () => {
  const stream = () => createSocket({ allow: ['public'], proxy: false });
  const client = new pg.Client({ host: '127.0.0.1', port: postgres.ports.postgres, stream });
  await expect(client.connect()).rejects.toMatchObject({ code: 'ERR_ADDRESS_NOT_ALLOWED' });
});
