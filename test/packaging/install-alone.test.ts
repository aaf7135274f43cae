// Each package from its tarball, in an empty project that has only what the package declares.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { closeAll, repositoryRoot, scratchFolder } from '@hawser/test-utils';
import { afterAll, beforeAll, test } from 'vitest';
import { expectExampleRuns, manifestOf, must, PACKAGES, projectWith } from './projects.js';

const tarballs = scratchFolder();

beforeAll(() =>
  must(repositoryRoot, 'npm', ['pack', '--pack-destination', tarballs, '--workspace', 'packages']),
);
afterAll(closeAll);

/** A package and the Hawser packages beneath it, which npm would otherwise ask the registry for. */
function withThoseBeneath(name: string): string[] {
  const { dependencies = {} } = manifestOf(join(repositoryRoot, 'packages', name));
  const own = Object.keys(dependencies).filter((each) => each.startsWith('@hawser/'));
  return [...new Set([name, ...own.flatMap((each) => withThoseBeneath(each.slice('@hawser/'.length)))])];
}

function tarballOf(name: string) {
  return join(
    tarballs,
    readdirSync(tarballs).find((file) => file.startsWith(`hawser-${name}-`)),
  );
}

test.concurrent.each(PACKAGES)('@hawser/%s runs the example in its README', async (name) => {
  const project = await projectWith(scratchFolder(), withThoseBeneath(name).map(tarballOf));
  await expectExampleRuns(project, name);
});
