import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { repositoryRoot } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const read = (path: string) => readFileSync(repositoryRoot + path, 'utf8').replaceAll('\r\n', '\n');
const withoutBlocks = (text: string) => text.replace(/^ *```.*?^ *```$/gms, '');

function markdownIn(folder: string): string[] {
  return readdirSync(repositoryRoot + folder, { withFileTypes: true }).flatMap((entry) => {
    const path = posix.join(folder, entry.name);
    if (!entry.isDirectory()) return path.endsWith('.md') ? [path] : [];
    return /^(node_modules|dist|\.(?!changeset|github).*)$/.test(entry.name) ? [] : markdownIn(path);
  });
}

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page: string): string[] {
  const names = [...withoutBlocks(read(page)).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return names.map((name, index) => {
    const earlier = names.slice(0, index).filter((each) => each === name).length;
    return earlier === 0 ? name : `${name}-${earlier}`;
  });
}

/** A page's relative links and images, with paths from the repository's root. */
function linksOf(page: string) {
  const prose = withoutBlocks(read(page)).replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/(?:\]\(|\b(?:src|href)=")(?![a-z]+:)([^)"#\s]*)(?:#([^)"\s]*))?/g)].map(
    ([, path, anchor]) => ({ page, target: path ? posix.join(posix.dirname(page), path) : page, anchor }),
  );
}

const pages = markdownIn('');
const targetsOf = (page: string) => linksOf(page).map(({ target }) => target);

test('every relative link leads to a file, and to a heading if it names one', () => {
  const links = pages.flatMap(linksOf);
  expect(links).toContainEqual({
    page: 'docs/README.md',
    target: 'docs/architecture.md',
    anchor: 'the-packages',
  });
  const broken = links.filter(
    ({ target, anchor }) =>
      !existsSync(repositoryRoot + target) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test('a code block beneath a comment that names a file is that file, and every recipe is shown', () => {
  const shown = pages.flatMap((page) => [
    ...read(page).matchAll(/^<!-- (examples\/\S+) -->\n```\w+\n(.*?)^```$/gms),
  ]);
  for (const [, path, code] of shown) expect(code, path).toBe(read(path));
  const recipes = readdirSync(`${repositoryRoot}examples/recipes`).map((name) => `examples/recipes/${name}`);
  expect(shown.map(([, path]) => path)).toEqual(expect.arrayContaining(recipes));
});

test('the index leads to every page and every recipe', () => {
  const others = markdownIn('docs').filter((page) => page !== 'docs/README.md');
  expect(others.filter((page) => !targetsOf('docs/README.md').includes(page))).toEqual([]);
  const linked = linksOf('docs/README.md').map(({ anchor }) => anchor);
  expect(anchorsOf('docs/recipes.md').filter((anchor) => !linked.includes(anchor))).toEqual(['recipes']);
});

test.each(['docs/architecture.md', 'docs/limits.md'])('%s covers every package', (page) => {
  const readmes = readdirSync(`${repositoryRoot}packages`).map((name) => `packages/${name}/README.md`);
  expect(readmes.filter((readme) => !targetsOf(page).includes(readme))).toEqual([]);
});
