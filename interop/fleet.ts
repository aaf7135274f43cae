// Vitest's global set-up: the servers that all test files share.
import { randomBytes } from 'node:crypto';
import { Authority } from '@hawser/test-utils';
import type { TestProject } from 'vitest/node';
import { FILES } from './files.js';
import * as servers from './servers/index.js';
import { installSoftware } from './software.js';

const USERS = { bob: 'pw', carol: 'p@ss: w/rd%' };

/** What the proxies can resolve. Unbound does not know `behind`, so only a proxy can find it. */
const HOSTS = Object.fromEntries(
  ['good', 'other', 'behind', 'proxy', 'ns', 'ftp', 'incomplete.tls'].map((name) => [
    `${name}.lab.test`,
    '127.0.0.1',
  ]),
);

const RECORDS = [
  ...['good', 'other', 'proxy', 'ns', 'ftp', 'dual', '*.tls', '*.any'].map((name) => `${name} A 127.0.0.1`),
  ...['dual', 'six'].map((name) => `${name} AAAA ::1`),
  'alias CNAME step',
  'step CNAME good',
  // Too many for a datagram.
  ...Array.from({ length: 120 }, (_, at) => `*.many A 127.0.0.${at + 1}`),
  '@ NS ns',
  '@ MX 10 good',
  '@ TXT "two " "strings"',
  '@ CAA 0 issue "ca.test"',
  '_web._tcp SRV 1 2 8080 good',
  '_443._tcp.good TLSA 3 1 1 00ff10',
  'pointer PTR good',
];

async function startFleet(started: Promise<servers.Server<string>>[]) {
  /** Only plain data can cross into the test processes. */
  async function keep<Port extends string>(starting: Promise<servers.Server<Port>>) {
    started.push(starting);
    const { ports, folder } = await starting;
    return { ...ports, folder };
  }

  const root = await Authority.root();
  const issuer = await root.intermediate();
  const webNames = ['good', 'other', 'behind', 'dual', 'six', 'alias'].map((name) => `${name}.lab.test`);
  const issue = (...names: string[]) => issuer.issue({ names });
  // A root of its own, to show that trust in a proxy is apart from trust in a target.
  const proxyRoot = await Authority.root('Proxy Root');
  const ftp = {
    files: { ...FILES, 'a folder/é.bin': FILES['small.bin'] },
    password: randomBytes(16).toString('hex'),
  };
  const ftpIdentity = await issue('ftp.lab.test');

  const sites = { 'good.lab.test': await issue(...webNames, '127.0.0.1', '::1') };
  const nginx = await keep(servers.startNginx({ files: FILES, sites }));
  const squid = await keep(
    servers.startSquid({ hosts: HOSTS, users: USERS, tlsPorts: [nginx.https, nginx.h2] }),
  );
  const proxyIdentity = await proxyRoot.issue({ names: ['proxy.lab.test', '127.0.0.1'] });
  return {
    root: root.pem,
    proxyRoot: proxyRoot.pem,
    users: USERS,
    ftpPassword: ftp.password,
    nginx,
    squid,
    unbound: await keep(
      servers.startUnbound({
        zone: 'lab.test',
        records: RECORDS,
        identity: await issue('ns.lab.test', '127.0.0.1'),
      }),
    ),
    stunnel: await keep(servers.startStunnel({ identity: proxyIdentity, backend: squid.basic })),
    tinyproxy: await keep(servers.startTinyproxy({ hosts: HOSTS, users: { bob: USERS.bob } })),
    dante: await keep(servers.startDante({ hosts: HOSTS })),
    microsocks: await keep(
      servers.startMicrosocks({ hosts: HOSTS, username: 'carol', password: USERS.carol }),
    ),
    apache: await keep(servers.startApache({ files: FILES, users: USERS })),
    gophernicus: await keep(servers.startGophernicus({ files: FILES })),
    vsftpd: {
      plain: await keep(servers.startVsftpd(ftp)),
      explicit: await keep(servers.startVsftpd({ ...ftp, tls: { mode: 'explicit', identity: ftpIdentity } })),
      implicit: await keep(servers.startVsftpd({ ...ftp, tls: { mode: 'implicit', identity: ftpIdentity } })),
    },
  };
}

declare module 'vitest' {
  interface ProvidedContext {
    fleet: Awaited<ReturnType<typeof startFleet>>;
  }
}

export default async function setup(project: TestProject): Promise<() => Promise<unknown>> {
  servers.install(Object.keys(servers.PACKAGES) as servers.ServerName[]);
  installSoftware();
  const started: Promise<servers.Server<string>>[] = [];
  const stop = () => Promise.allSettled(started.map(async (server) => (await server).stop()));
  try {
    project.provide('fleet', await startFleet(started));
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
