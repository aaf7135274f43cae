import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import {
  describeApi,
  ENTRY_POINTS,
  exportsOf,
  exportsWithAny,
  program,
  USAGE,
  unexportedTypes,
} from './api/surface.js';

function problemsIn(file: string) {
  const source = program.getSourceFile(file);
  const found = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
  return ts.formatDiagnostics(found, ts.createCompilerHost({}));
}

describe.each(ENTRY_POINTS.map((each) => [each.name, each]))(
  '@hawser/%s',
  (_name, { file, folder, entry }) => {
    test('has the API that is on record (after a change: npm run api)', async () => {
      const snapshot = join(folder, entry === 'index' ? 'api.txt' : `api-${entry}.txt`);
      await expect(describeApi(file)).toMatchFileSnapshot(snapshot);
    });

    test('has a comment on each export', () => {
      const bare = exportsOf(file).filter(({ comment, tags }) => !comment && !tags.includes('deprecated'));
      expect(bare.map(({ name }) => name)).toEqual([]);
    });

    test('exports the types that its signatures name, and none says any', () => {
      expect(unexportedTypes(file)).toEqual([]);
      expect(exportsWithAny(file)).toEqual([]);
    });

    test('has declarations that compile, with no name that the bundler had to change', () => {
      expect(problemsIn(file)).toBe('');
      const all = readdirSync(dirname(file)).filter((name) => name.endsWith('.d.ts'));
      const text = all.map((name) => readFileSync(join(dirname(file), name), 'utf8')).join('');
      expect([...new Set(text.match(/\b[A-Za-z]\w*\$\d+/g))]).toEqual([]);
    });

    if (entry === 'index') {
      test('shows an example in an editor', () => {
        expect(exportsOf(file).filter(({ tags }) => tags.includes('example'))).not.toEqual([]);
      });
    }
  },
);

test('the main calls have the types that api/usage.ts expects', () => {
  expect(problemsIn(USAGE)).toBe('');
});
