// What the build makes, which the other tests see only when they start a process.
import { createRequire } from 'node:module';
import { repositoryRoot } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { readPackages } from '../scripts/workspaces.js';

const load = createRequire(import.meta.url);
const packages = readPackages(repositoryRoot);
const namesOf = (wanted) => packages.filter(wanted).map(({ name }) => name);

test.each(namesOf(({ name }) => name !== 'cli'))("@hawser/%s's classes keep their names", (name) => {
  const names = Object.values(load(`@hawser/${name}`)).map((each) => each.name);
  expect(names.filter((each) => /^_|^[A-Z].*[a-z]\d$/.test(each))).toEqual([]);
});

test('so does a response, whose class is not exported', async () => {
  const response = await load('@hawser/opener').urlopen('data:,hi');
  expect([response.constructor.name, await response.text()]).toEqual(['Response', 'hi']);
});

test.each(namesOf(({ entries }) => entries.includes('kit')))(
  "@hawser/%s has its source's names, and none of its kit's",
  async (name) => {
    const source = await import(`../packages/${name}/src/index.ts`);
    expect(Object.keys(load(`@hawser/${name}`)).sort()).toEqual(Object.keys(source).sort());
  },
);
