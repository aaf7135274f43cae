interface Node<Value> {
  children?: Map<string, Node<Value>>;
  values?: Value[];
}

const labelsOf = (host: string): string[] =>
  host
    .replace(/\.?(?::\d+)?$/, '')
    .split('.')
    .reverse();

/** Values by target, last label first. A look-up depends on the length of the host alone. */
export class TargetTrie<Value> {
  readonly #root: Node<Value> = {};

  add(target: string, value: Value): void {
    let node = this.#root;
    for (const label of labelsOf(target)) {
      node.children ??= new Map();
      const child = node.children.get(label) ?? {};
      node.children.set(label, child);
      node = child;
    }
    node.values ??= [];
    node.values.push(value);
  }

  /** The closest targets come first. A `*` on the left spans one label or more, and any other exactly one. */
  find(host: string): Value[] {
    const labels = labelsOf(host);
    const found = new Set<Value>();
    const take = (node: Node<Value>): void => {
      for (const value of node.values ?? []) found.add(value);
    };
    const visit = (node: Node<Value>, depth: number): void => {
      const label = labels[depth];
      if (label === undefined) {
        take(node);
        return;
      }
      const [exact, wild] = [node.children?.get(label), node.children?.get('*')];
      if (exact && exact !== wild) visit(exact, depth + 1);
      if (wild) visit(wild, depth + 1);
      if (wild) take(wild);
    };
    visit(this.#root, 0);
    return [...found];
  }

  /** In Graphviz's dot language. */
  toDot(nameOf: (value: Value) => string): string {
    const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
    const lines = ['digraph targets {', '  rankdir=LR;', '  n0 [label="."];'];
    const queue = [this.#root];
    for (const [id, node] of queue.entries()) {
      for (const [label, child] of node.children ?? []) {
        const text = [label, ...(child.values ?? []).map(nameOf)].join('\n');
        lines.push(`  n${queue.length} [label=${quote(text)}${child.values ? ', shape=box' : ''}];`);
        lines.push(`  n${id} -> n${queue.length};`);
        queue.push(child);
      }
    }
    return `${lines.join('\n')}\n}\n`;
  }
}
