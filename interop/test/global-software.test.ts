// Other people's programs, unchanged, under a policy for the whole process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import https from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { install } from '@hawser/global';
import {
  Authority,
  closedPort,
  closeLater,
  dnsServer,
  httpProxy,
  httpServer,
  repositoryRoot,
  run,
  scratchFolder,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { afterAll, describe, expect, test } from 'vitest';
import { startPostgres, startSquid } from '../servers/index.js';
import { requireSoftware, softwareFolder } from '../software.js';

const hosts = { 'api.lab.test': '127.0.0.1', 'registry.lab.test': '127.0.0.1' };
const root = await Authority.root();
const identity = await root.issue({ names: ['api.lab.test'] });
const [postgres, squid] = await Promise.all([
  startPostgres({ identity }),
  startSquid({ hosts, users: { ann: 'secret' }, tlsPorts: [443] }),
]);
afterAll(() => Promise.all([postgres.stop(), squid.stop()]));

const squidLog = () => readFileSync(join(squid.folder, 'access.log'), 'utf8');

function saved(folder: string, name: string, value: unknown) {
  writeFileSync(join(folder, name), JSON.stringify(value));
  return join(folder, name);
}

/** Keeps what is PUT, as S3 does, and answers all else with an object, as the other three APIs do. */
function startApi() {
  const stored = new Map();
  return httpServer(
    async (request, response) => {
      const [path, body] = [request.url?.split('?')[0], await text(request)];
      if (request.method === 'PUT') stored.set(path, body);
      if (stored.has(path)) response.end(request.method === 'GET' ? stored.get(path) : '');
      else response.setHeader('content-type', 'application/json').end(JSON.stringify({ id: path }));
    },
    { tls: identity },
  );
}

function startGrpc(): Promise<number> {
  const grpc = requireSoftware('@grpc/grpc-js');
  const server = new grpc.Server();
  server.register('/Echo/Say', ({ request }, reply) => reply(null, request), Buffer.from, String, 'unary');
  closeLater(() => server.forceShutdown());
  const pair = { private_key: Buffer.from(identity.key), cert_chain: Buffer.from(identity.cert) };
  return promisify(server.bindAsync).call(
    server,
    '127.0.0.1:0',
    grpc.ServerCredentials.createSsl(null, [pair]),
  );
}

describe('the AWS SDK, Stripe, openai, Octokit, gRPC and pg', { timeout: 60_000 }, () => {
  const WORKING = {
    s3: 'stored',
    stripe: '/v1/customers',
    openai: '/v1/models/m',
    octokit: '/users/ann',
    grpc: 'echo',
    pg: 'true',
  };
  const start = async () => ({
    https: (await startApi()).port,
    grpc: await startGrpc(),
    postgres: postgres.ports.postgres,
  });

  async function useAll(ports: object, policy: object) {
    const env = {
      HAWSER_CONFIG: saved(scratchFolder(), 'policy.json', { tls: { extraCa: root.pem }, ...policy }),
      AWS_EC2_METADATA_DISABLED: 'true',
    };
    const args = ['--import', 'hawser/register', 'interop/programs/sdks.js', JSON.stringify(ports)];
    const { code, stdout, stderr } = await run(process.execPath, args, { env, limit: 55_000 });
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  test("use the policy's nameserver and root", async () => {
    const policy = {
      dns: { servers: [(await dnsServer(hosts)).address] },
      allow: ['api.lab.test'],
      timeout: 30_000,
    };
    expect(await useAll(await start(), policy)).toEqual(WORKING);
  });

  test('go through Squid', async () => {
    const ports = await start();
    const proxy = `ann:secret@127.0.0.1:${squid.ports.basic}`;
    expect(await useAll(ports, { dns: { hosts }, proxy, sockets: 'proxy', allow: ['api.lab.test'] })).toEqual(
      WORKING,
    );
    // gRPC looks its name up before it connects.
    const targets = [
      `api.lab.test:${ports.https}`,
      `127.0.0.1:${ports.grpc}`,
      `api.lab.test:${ports.postgres}`,
    ];
    await until(() => targets.every((target) => squidLog().includes(`ann CONNECT ${target} 200`)));
  });

  test('make no connection that allow refuses', async () => {
    const server = await tcpServer();
    const ports = { https: server.port, grpc: server.port, postgres: server.port };
    const outcomes = await useAll(ports, { dns: { hosts }, allow: ['registry.lab.test'] });
    const refused = expect.stringMatching(/^failed: .*ERR_ADDRESS_NOT_ALLOWED/);
    expect(outcomes).toEqual(Object.fromEntries(Object.keys(WORKING).map((name) => [name, refused])));
    expect(server.accepted).toBe(0);
  });
});

describe.each([
  ['https-proxy-agent', 'HttpsProxyAgent', httpProxy, 'http'],
  ['socks-proxy-agent', 'SocksProxyAgent', socksProxy, 'socks5h'],
] as const)('%s', (name, Class, startProxy, scheme) => {
  test.each(["the policy's", 'another'])(
    'with %s proxy is proxied once, and held to allow',
    async (which) => {
      const [{ port }, own, other] = [await startApi(), await startProxy({ hosts }), await httpProxy()];
      const url = `${scheme}://${own.address}`;
      const options =
        which === 'another'
          ? { proxy: other.url, allow: ['api.lab.test', own.address] }
          : { proxy: url, allow: ['api.lab.test'], sockets: 'proxy' as const };
      closeLater(install({ ...options, tls: { extraCa: root.pem } }).uninstall);
      const agent = new (requireSoftware(name)[Class])(url);
      const get = async (host: string) => text((await once(https.get({ host, port, agent }), 'response'))[0]);
      expect(await get('api.lab.test')).toBe('{"id":"/"}');
      await expect(get('registry.lab.test')).rejects.toThrow('ERR_ADDRESS_NOT_ALLOWED');
      expect([own.requests.map(({ host }) => host), other.accepted]).toEqual([['api.lab.test'], 0]);
    },
  );
});

test('hawser run -- npm install, from verdaccio through Squid', { timeout: 120_000 }, async () => {
  const [folder, port] = [scratchFolder(), await closedPort()];
  const config = saved(folder, 'config.json', {
    storage: './storage',
    uplinks: {},
    web: { enable: false },
    packages: { '**': { access: '$all', publish: '$all' } },
    log: { type: 'stdout', level: 'warn' },
  });
  const bin = join(softwareFolder, 'node_modules/verdaccio/bin/verdaccio');
  const verdaccio = spawn(process.execPath, [bin, '-c', config, '-l', `127.0.0.1:${port}`]);
  closeLater(() => verdaccio.kill());
  let output = '';
  verdaccio.stdout.on('data', (chunk) => (output += chunk));
  await until(() => output.includes(`:${port}`), 60_000);

  // Only Squid can find this name. The port is that of a stock Squid, which tunnels to none but 443.
  const registry = `registry.lab.test:${port}`;
  const settings = [
    `registry=http://${registry}/`,
    `//${registry}/:_authToken=local`,
    'cache=.cache',
    'audit=false',
    'update-notifier=false',
    'fetch-retries=0',
  ];
  writeFileSync(join(folder, 'npmrc'), settings.join('\n'));
  const inherited = Object.keys(process.env).filter((name) => /^npm_/i.test(name));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    npm_config_userconfig: join(folder, 'npmrc'),
  };
  const npm = (project: string, allow: string, ...args: string[]) => {
    const flags = ['-x', `127.0.0.1:${squid.ports.stock}`, '--allow', allow];
    const command = [join(repositoryRoot, 'entries/hawser.js'), 'run', ...flags, '--', 'npm', ...args];
    return run(process.execPath, command, { cwd: join(folder, project), env, limit: 50_000 });
  };
  for (const name of ['greeting', 'app']) {
    mkdirSync(join(folder, name));
    saved(join(folder, name), 'package.json', { name, version: '1.0.0' });
  }

  expect(await npm('greeting', registry, 'publish')).toMatchObject({ code: 0 });
  expect(await npm('app', 'api.lab.test', 'install', 'greeting')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`"${registry}"`),
  });
  expect(await npm('app', registry, 'install', 'greeting')).toMatchObject({ code: 0 });
  expect(readFileSync(join(folder, 'app/node_modules/greeting/package.json'), 'utf8')).toContain('1.0.0');
  await until(() => squidLog().includes(`GET http://${registry}/greeting/-/greeting-1.0.0.tgz 200`));
});
