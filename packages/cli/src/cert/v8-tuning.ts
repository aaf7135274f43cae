/** Fifteen times V8's own. It counts the bytes of code that a function runs before it may be optimised. */
const BUDGET = 1_000_000;

/**
 * Has Node 20 optimise only the hottest functions. Otherwise it compiles hundreds that run once for each host,
 * which takes a tenth of a run's CPU more than it wins back. Later Nodes wait longer by themselves.
 */
export function optimiseLess(): void {
  if (!process.versions.node.startsWith('20.') || 'bun' in process.versions || 'deno' in process.versions)
    return;
  process.getBuiltinModule('node:v8').setFlagsFromString(`--interrupt-budget=${BUDGET}`);
}
