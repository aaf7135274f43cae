// The two ways to install without a registry, each in an empty folder outside the checkout.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  Authority,
  closeAll,
  dnsServer,
  httpServer,
  repositoryRoot,
  scratchFolder,
  socksProxy,
} from '@hawser/test-utils';
import { afterEach, expect, test } from 'vitest';
import { manifestOf, must, PACKAGES, projectWith } from './projects.js';

afterEach(closeAll);

/** Fetches in a way that loads the outside libraries too, from a program and with the command. */
async function expectWorkingFetch(project: string, opener: string, command: string) {
  const root = await Authority.root();
  const site = await httpServer((_request, response) => response.end('fetched'), {
    tls: await root.issue({ names: ['site.test'] }),
  });
  const [dns, socks] = [await dnsServer({ 'site.test': '127.0.0.1' }), await socksProxy()];
  const url = `https://site.test:${site.port}/`;
  writeFileSync(join(project, 'root.pem'), root.pem);
  const flags = ['--dns-servers', dns.address, '-x', socks.url, '--noproxy', '', '--cacert', 'root.pem'];
  expect(await must(project, command, [...flags, url])).toBe('fetched');

  const options = { dns: { servers: [dns.address] }, proxy: socks.url, tls: { extraCa: root.pem } };
  const program = `import { urlopen } from '${opener}';
    const response = await urlopen('${url}', ${JSON.stringify(options)});
    console.log(await response.text(), response.tls.chain[0].daysLeft);`;
  expect(await must(project, process.execPath, ['--input-type=module', '-e', program])).toBe('fetched 90\n');
}

/** A library that a package loads on first use would otherwise be missed until a user needs it. */
async function expectEveryDependency(project: string) {
  const wanted = PACKAGES.map((name) => [
    name,
    Object.keys(manifestOf(join(repositoryRoot, 'packages', name)).dependencies ?? {}),
  ]);
  const program = `const { createRequire } = require('node:module');
    const top = createRequire(require.resolve('hawser'));
    for (const [name, dependencies] of ${JSON.stringify(wanted)}) {
      const own = createRequire(top.resolve('@hawser/' + name));
      for (const dependency of dependencies) own.resolve(dependency);
    }
    const entries = Object.keys(require('hawser/package.json').exports).slice(1, -1);
    // ./register is loaded too, and is the one entry that exports nothing.
    console.log(entries.filter((entry) => Object.keys(require('hawser' + entry.slice(1))).length > 0).join());`;
  const loaded = (await must(project, process.execPath, ['-e', program])).trim().split(',');
  expect(loaded.toSorted()).toEqual(PACKAGES.filter((name) => name !== 'cli').map((name) => `./${name}`));
}

async function pack(args: string[]) {
  const folder = scratchFolder();
  await must(repositoryRoot, 'npm', ['pack', '--pack-destination', folder, ...args]);
  return readdirSync(folder).map((name) => join(folder, name));
}

test("the packages' tarballs", async () => {
  const project = await projectWith(scratchFolder(), await pack(['--workspace', 'packages']));
  await expectWorkingFetch(project, '@hawser/opener', 'node_modules/.bin/hawser');
});

test("the root package's tarball, in a project and globally", async () => {
  const tarball = await pack([]);
  const project = await projectWith(scratchFolder(), tarball);
  await expectEveryDependency(project);
  await must(repositoryRoot, 'npx', ['publint', '--strict', ...tarball]);
  await must(repositoryRoot, 'npx', ['attw', ...tarball]);
  const prefix = scratchFolder();
  await must(prefix, 'npm', ['install', '--global', '--prefer-offline', '--prefix', prefix, ...tarball]);
  await expectWorkingFetch(project, 'hawser', join(prefix, 'bin/hawser'));
});

test('the git repository, as committed', async () => {
  const project = await projectWith(scratchFolder(), [
    `git+${pathToFileURL(repositoryRoot).href.slice(0, -1)}`,
  ]);
  await expectEveryDependency(project);
  await expectWorkingFetch(project, 'hawser', 'node_modules/.bin/hawser');
});
