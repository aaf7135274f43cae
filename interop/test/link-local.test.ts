// Link-local addresses need an interface that has one, so these run in a network namespace of their own.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { repositoryRoot, run } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const SET_UP = 'ip link set lo up && ip address add fe80::1/64 dev lo nodad && exec "$@"';
const IN_NAMESPACE = ['--map-root-user', '--net', 'sh', '-c', SET_UP, 'sh'];
const isPossible = spawnSync('unshare', [...IN_NAMESPACE, 'true']).status === 0;

const PROGRAM = `
import { createResolver } from '@hawser/dns';
import { urlopen } from '@hawser/opener';
import { closeAll, dnsServer, httpServer, run } from '@hawser/test-utils';

const site = await httpServer(
  ({ url, headers }, response) => response.writeHead(url === '/go' ? 302 : 200, { location: '/' }).end(headers.host),
  { host: '::' },
);
const dns = await dnsServer({ 'a.test': '127.0.0.7' }, { host: '::' });
const seen = [];
for (const zone of ['%25lo', '%251', '%lo']) {
  const url = 'http://ann:pw@[fe80::1' + zone + ']:' + site.port + '/go';
  const response = await urlopen(url, { proxy: false });
  const command = await run(process.execPath, [process.argv[1], '-sSL', '--noproxy', '*', url]);
  seen.push([response.url, await response.text(), command.stdout + command.stderr]);
}
// A connection that is kept for one zone does not serve another.
seen.push(await urlopen('http://[fe80::1%25none]:' + site.port, { proxy: false }).catch((error) => error.phase));
for (const server of ['[fe80::1%1]:', '[fe80::1%lo]:', 'tcp://[fe80::1%1]:']) {
  seen.push((await createResolver({ servers: [server + dns.port] }).query('a.test'))[0].data);
}
console.log(JSON.stringify(seen).replaceAll(':' + site.port, ''));
await closeAll();`;

test('URLs and nameservers with a zone, by name and by number', async ({ skip }) => {
  skip(!isPossible, 'unshare and ip cannot make a network namespace here');
  const node = [
    process.execPath,
    '--input-type=module',
    '-e',
    PROGRAM,
    join(repositoryRoot, 'entries/hawser.js'),
  ];
  const { stdout, stderr } = await run('unshare', [...IN_NAMESPACE, ...node], { cwd: repositoryRoot });
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual([
    ...['lo', '1', 'lo'].map((zone) => [`http://[fe80::1%25${zone}]/`, '[fe80::1]', '[fe80::1]']),
    'connect',
    ...Array(3).fill('127.0.0.7'),
  ]);
});
