// What the build and the tests need to know of the packages, all read from their manifests.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The entry points of a package, by the name of their source file: `index`, `kit`. */
export function entryNames(manifest) {
  return Object.keys(manifest.exports)
    .filter((path) => path !== './package.json')
    .map((path) => (path === '.' ? 'index' : path.slice(2)));
}

/** @param {string} root the checkout */
export function readPackages(root) {
  return readdirSync(join(root, 'packages')).map((name) => {
    const folder = join(root, 'packages', name);
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    return { name, folder, manifest, entries: entryNames(manifest) };
  });
}
