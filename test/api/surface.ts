// Reads the built declarations, which are what a user's editor sees.
import { join } from 'node:path';
import { repositoryRoot } from '@hawser/test-utils';
import ts from 'typescript';
import { readPackages } from '../../scripts/workspaces.js';

export const ENTRY_POINTS = readPackages(repositoryRoot).flatMap(({ name, folder, entries }) =>
  entries.map((entry) => ({
    name: entry === 'index' ? name : `${name}/${entry}`,
    folder,
    entry,
    file: join(folder, 'dist', `${entry}.d.ts`),
  })),
);

export const USAGE = join(repositoryRoot, 'test/api/usage.ts');

export const program = ts.createProgram([...ENTRY_POINTS.map(({ file }) => file), USAGE], {
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  strict: true,
  noEmit: true,
});
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const packageOf = (node) => /\/packages\/(\w+)\/dist\//.exec(node.getSourceFile().fileName)?.[1];

function* descendants(node) {
  yield node;
  for (const child of node.getChildren()) if (!ts.isJSDoc(child)) yield* descendants(child);
}

/** An entry point's exports, by name. */
export function exportsOf(file: string) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(file));
  return (module ? checker.getExportsOfModule(module) : [])
    .map((exported) => {
      const symbol = resolve(exported);
      const tags = symbol.getJsDocTags(checker).map((tag) => tag.name);
      const comment = ts.displayPartsToString(symbol.getDocumentationComment(checker));
      return { name: exported.name, symbol, tags, comment, home: packageOf(symbol.declarations[0]) };
    })
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The declarations with no comments, in a stable order. What another package declares takes one line. */
export function describeApi(file: string) {
  const own = packageOf(program.getSourceFile(file));
  const parts = exportsOf(file).map(({ name, symbol, tags, home }) => {
    if (home !== own) return `${name}: from @hawser/${home}`;
    const text = symbol.declarations
      .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
      .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
      .join('\n')
      .replace(/^declare /gm, '')
      .replace(/^ +#private;\n/m, '');
    const alias = symbol.name === name ? '' : `${name} is `;
    return `${tags.includes('deprecated') ? '@deprecated ' : ''}${alias}${text}`;
  });
  return parts.map((part) => `${part}\n`).join('');
}

const nodesOf = (symbol) => symbol.declarations.flatMap((node) => [...descendants(node)]);

/** The package's own types that its signatures name, and that none of its entry points exports. */
export function unexportedTypes(file: string) {
  const own = packageOf(program.getSourceFile(file));
  const siblings = ENTRY_POINTS.filter(({ name }) => name.split('/')[0] === own);
  const exported = new Set(siblings.flatMap((each) => exportsOf(each.file).map(({ symbol }) => symbol)));
  const named = exportsOf(file)
    .filter(({ home }) => home === own)
    .flatMap(({ symbol }) => nodesOf(symbol))
    .filter(ts.isIdentifier)
    .map((node) => checker.getSymbolAtLocation(node))
    .filter(Boolean)
    .map(resolve);
  const { Class, Interface, TypeAlias, Enum } = ts.SymbolFlags;
  const missing = named.filter(
    (symbol) =>
      symbol.flags & (Class | Interface | TypeAlias | Enum) &&
      packageOf(symbol.declarations[0]) === own &&
      !exported.has(symbol),
  );
  return [...new Set(missing.map(({ name }) => name))];
}

/** The exports whose declarations say `any`. */
export function exportsWithAny(file: string) {
  return exportsOf(file)
    .filter(({ symbol }) => nodesOf(symbol).some(({ kind }) => kind === ts.SyntaxKind.AnyKeyword))
    .map(({ name }) => name);
}
