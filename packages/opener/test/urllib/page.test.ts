import { existsSync, readFileSync } from 'node:fs';
import * as hawser from '@hawser/opener';
import { repositoryRoot } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { NO_PYTHON, python } from './python.js';

const page = readFileSync(`${repositoryRoot}docs/from-urllib.md`, 'utf8');

/** The names in one column of the tables that are headed "Python | Hawser". */
function namesIn(column: number): string[] {
  const tables = page.split('\n\n').filter((block) => block.startsWith('| Python | Hawser |'));
  const cells = tables.flatMap((table) => table.split('\n').map((row) => row.split('|')[column] ?? ''));
  return cells.flatMap((cell) => [...cell.matchAll(/`(\w+)[^`]*`/g)].map(([, name]) => name));
}

test('each name of ours on the page is exported', () => {
  const ours = namesIn(2);
  expect(ours.length).toBeGreaterThan(40);
  expect(ours.filter((name) => !Object.keys(hawser).includes(name))).toEqual([]);
});

test("each name in Python's __all__ is on the page", async ({ skip }) => {
  skip(NO_PYTHON, 'python3 is not installed');
  const theirs: string[] = await python(`
from urllib import error, parse, request, response
result = [name for module in (error, parse, request, response) for name in module.__all__]`);
  expect(theirs).toContain('urlopen');
  expect(theirs.filter((name) => !namesIn(1).includes(name))).toEqual([]);
});

test('each link leads to a file', () => {
  const targets = [...page.matchAll(/\]\(([^)#]+)/g)].map(([, target]) => target);
  expect(targets).toContain('handlers.md');
  expect(targets.filter((target) => !existsSync(`${repositoryRoot}docs/${target}`))).toEqual([]);
});
