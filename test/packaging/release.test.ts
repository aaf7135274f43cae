// The real release, from a clone of what is committed, to a registry on loopback.
import { spawn } from 'node:child_process';
import { appendFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { closeAll, closedPort, closeLater, repositoryRoot, scratchFolder, until } from '@hawser/test-utils';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectExampleRuns, manifestOf, must, PACKAGES, projectWith } from './projects.js';

const work = scratchFolder();
const clone = join(work, 'clone');
let registry: string;

async function startRegistry() {
  // Later versions need Node 22.
  const home = await projectWith(join(work, 'verdaccio'), ['verdaccio@~6.2']);
  const address = `127.0.0.1:${await closedPort()}`;
  const config = {
    storage: './storage',
    uplinks: {},
    web: { enable: false },
    packages: { '@hawser/*': { access: '$all', publish: '$all' } },
    log: { type: 'stdout', level: 'warn' },
  };
  writeFileSync(join(home, 'config.json'), JSON.stringify(config));
  const server = spawn(
    process.execPath,
    ['node_modules/.bin/verdaccio', '-c', 'config.json', '-l', address],
    { cwd: home },
  );
  closeLater(() => server.kill());
  let output = '';
  server.stdout.on('data', (chunk) => (output += chunk));
  await until(() => output.includes(address), 60_000);
  return `http://${address}/`;
}

beforeAll(async () => {
  registry = await startRegistry();
  await must(work, 'git', ['clone', '--quiet', repositoryRoot, clone]);
  await must(clone, 'npm', ['ci', '--prefer-offline', '--ignore-scripts']);
  await must(clone, 'npm', ['run', 'release:version']);
  // Both settings, so that nothing can be published anywhere else.
  appendFileSync(
    join(clone, '.npmrc'),
    `@hawser:registry=${registry}\n${registry.slice(5)}:_authToken=local\n`,
  );
  await must(clone, 'npm', ['run', 'release:publish', '--', '--no-git-tag'], {
    npm_config_registry: registry,
  });
});

afterAll(closeAll);

describe.each(PACKAGES)('@hawser/%s', (name) => {
  const folder = join(clone, 'packages', name);

  test('installs alone, and its README example runs from ESM and from CommonJS', async () => {
    const project = await projectWith(join(work, name), [
      `--@hawser:registry=${registry}`,
      `@hawser/${name}`,
    ]);
    const installed = join(project, 'node_modules/@hawser', name);
    expect(manifestOf(installed).version).toBe(manifestOf(folder).version);
    if (['core', 'wire', 'body'].includes(name)) {
      expect(readdirSync(join(project, 'node_modules')).filter((entry) => entry[0] !== '.')).toEqual([
        '@hawser',
      ]);
    }
    await expectExampleRuns(project, name);
  });
});
