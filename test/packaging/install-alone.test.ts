// Each package from its tarball, in an empty project that has only what the package declares.
import { join } from 'node:path';
import { closeAll, repositoryRoot, scratchFolder } from '@hawser/test-utils';
import { afterAll, test } from 'vitest';
import { expectExampleRuns, manifestOf, PACKAGES, projectWith, tarballOf } from './projects.js';

afterAll(closeAll);

/** A package and the Hawser packages beneath it, which npm would otherwise ask the registry for. */
function withThoseBeneath(name: string): string[] {
  const { dependencies = {} } = manifestOf(join(repositoryRoot, 'packages', name));
  const own = Object.keys(dependencies).filter((each) => each.startsWith('@hawser/'));
  return [...new Set([name, ...own.flatMap((each) => withThoseBeneath(each.slice('@hawser/'.length)))])];
}

test.concurrent.each(PACKAGES)('@hawser/%s runs the example in its README', async (name) => {
  const project = await projectWith(
    scratchFolder(),
    await Promise.all(withThoseBeneath(name).map(tarballOf)),
  );
  await expectExampleRuns(project, name);
});
