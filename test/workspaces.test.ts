import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repositoryRoot } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';

const LAYERS = [
  'core',
  'wire',
  'body',
  'x509',
  'cookies',
  'http',
  'connect',
  'tls',
  'dns',
  'proxy',
  'autoproxy',
  'ftp',
  'transport',
  'dispatcher',
  'opener',
  'global',
  'otel',
  'audit',
  'rulecheck',
  'cli',
];

const read = (...path: string[]) => readFileSync(join(repositoryRoot, ...path), 'utf8');
const rootManifest = JSON.parse(read('package.json'));

function sourceOf(name: string) {
  const folder = join(repositoryRoot, 'packages', name);
  const files = ['src', 'loaders']
    .filter((part) => existsSync(join(folder, part)))
    .flatMap((part) => readdirSync(join(folder, part), { recursive: true }).map((file) => join(part, file)));
  return files
    .filter((file) => /\.(ts|cjs)$/.test(file))
    .map((file) => read('packages', name, file))
    .join('\n');
}

function importsOf(source: string) {
  const specifiers = source.matchAll(
    /(?:\bfrom |^import |\bimport\(|\brequire\(|import\.meta\.url\)\()\s*'([^.#'][^']*)'/gm,
  );
  return [...new Set([...specifiers].map(([, specifier]) => specifier))].filter(
    (each) => !each.startsWith('node:'),
  );
}

describe.each(readdirSync(join(repositoryRoot, 'packages')))('@hawser/%s', (name) => {
  const manifest = JSON.parse(read('packages', name, 'package.json'));
  const { dependencies = {}, peerDependencies = {} } = manifest;
  const source = sourceOf(name);
  const imports = importsOf(source);

  // Once it is hot, Node 20's refuses a host with a Latin-1 letter, such as bücher.test. URL.parse does not.
  test('does not call URL.canParse', () => {
    expect(source.includes('URL.canParse')).toBe(false);
  });

  test('imports only entry points of the layers beneath it', () => {
    const beneath = LAYERS.slice(0, LAYERS.indexOf(name)).map((each) => `@hawser/${each}`);
    beneath.push(...beneath.map((each) => `${each}/kit`));
    expect(LAYERS).toContain(name);
    expect(imports.filter((each) => each.startsWith('@hawser/') && !beneath.includes(each))).toEqual([]);
  });

  test('declares what it uses, and nothing else', () => {
    const used = new Set(imports.map((each) => /^(@[^/]+\/)?[^/]+/.exec(each)[0]));
    expect([...used].sort()).toEqual(Object.keys({ ...dependencies, ...peerDependencies }).sort());
  });

  test('offers each entry point to both module systems', () => {
    for (const path of Object.keys(manifest.exports).filter((each) => each !== './package.json')) {
      const file = `./dist/${path.slice(2) || 'index'}`;
      expect(manifest.exports[path]).toEqual({
        types: { require: `${file}.d.cts`, default: `${file}.d.ts` },
        'module-sync': `${file}.js`,
        require: `${file}.cjs`,
        default: `${file}.js`,
      });
      // For TypeScript's older resolution, which does not read `exports`.
      if (path !== '.') expect(manifest.typesVersions['*'][path.slice(2)]).toEqual([`${file}.d.ts`]);
    }
  });

  // An install from git gets outside libraries only through the root package.
  test('is bundled in the root package, which repeats its outside dependencies', () => {
    const outside = Object.entries(dependencies).filter(([each]) => !each.startsWith('@hawser/'));
    expect(rootManifest.bundleDependencies).toContain(`@hawser/${name}`);
    expect(rootManifest.dependencies).toMatchObject({
      ...Object.fromEntries(outside),
      [`@hawser/${name}`]: '*',
    });
  });
});

test('every changeset names its packages, as the release needs', () => {
  const files = readdirSync(join(repositoryRoot, '.changeset')).filter((file) => file.endsWith('.md'));
  const frontMatter = /^---\n(['"]@hawser\/[a-z0-9]+['"]: (major|minor|patch)\n)+---\n\s*\S/;
  expect(files.filter((file) => !frontMatter.test(read('.changeset', file)))).toEqual([]);
});
