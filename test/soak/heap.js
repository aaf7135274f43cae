// Compares two heap snapshots. Unlike `heapUsed`, they can tell the program's data from V8's compiled code.
import { readFileSync } from 'node:fs';

/** V8 lists in a WeakArrayList the optimised code that depends on each shape of object. */
const isCode = (type, name) => type === 'code' || name === 'system / WeakArrayList';

/** The name of a string or a number is its value, which would make each a kind of its own. */
const kindOf = (type, name) => (/string|number/.test(type) || name === '' ? `(${type})` : name);

/** @param {string} path @returns {Generator<{ type: string, name: string, size: number }>} */
function* objectsIn(path) {
  const { snapshot, nodes, strings } = JSON.parse(readFileSync(path, 'utf8'));
  const { node_fields: fields, node_types: values } = snapshot.meta;
  const [type, name, size] = ['type', 'name', 'self_size'].map((field) => fields.indexOf(field));
  for (let at = 0; at < nodes.length; at += fields.length) {
    yield { type: values[type][nodes[at + type]], name: strings[nodes[at + name]], size: nodes[at + size] };
  }
}

/**
 * How many bytes the second snapshot has more than the first. `kinds` divides up `data`, largest first.
 * @param {string} before a path @param {string} after a path
 * @returns {{ code: number, data: number, kinds: [kind: string, bytes: number][] }}
 */
export function growthBetween(before, after) {
  const growth = { code: 0, data: 0 };
  const kinds = new Map();
  for (const path of [before, after]) {
    for (const { type, name, size } of objectsIn(path)) {
      const bytes = path === before ? -size : size;
      if (isCode(type, name)) {
        growth.code += bytes;
      } else {
        growth.data += bytes;
        const kind = kindOf(type, name);
        kinds.set(kind, (kinds.get(kind) ?? 0) + bytes);
      }
    }
  }
  return { ...growth, kinds: [...kinds].sort((a, b) => b[1] - a[1]) };
}
