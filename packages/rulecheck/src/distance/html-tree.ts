import {
  type DefaultTreeAdapterMap,
  defaultTreeAdapter,
  Parser,
  type DefaultTreeAdapterTypes as Tree,
} from 'parse5';
import type { YieldIfDue } from '../yielder.js';
import type { Outline } from './outline.js';

// The HTML standard's algorithm searches the open elements for many a token, and can clone them all for
// another, so a page can make it quadratic. Counts, unlike a clock, give a page the same result everywhere.
const MAX_DEPTH = 1024;
const MAX_ELEMENTS = 600_000;
/** Characters times the depth at which they stand: 5 MB at a depth of 50. */
const MAX_WORK = 250_000_000;
/** Milliseconds, for whatever the counts miss. */
const MAX_TIME = 10_000;
const CHUNK = 32_768;

class TooCostly extends Error {}

async function parse(html: string, yieldIfDue: YieldIfDue): Promise<Tree.Document> {
  let [depth, elements, work, offset, time] = [0, 0, 0, 0, 0];
  const account = (): void => {
    const now = parser.tokenizer.preprocessor.offset;
    work += Math.max(1, now - offset) * depth;
    offset = now;
    if (depth > MAX_DEPTH || elements > MAX_ELEMENTS || work > MAX_WORK || time > MAX_TIME)
      throw new TooCostly();
  };
  const treeAdapter: typeof defaultTreeAdapter = {
    ...defaultTreeAdapter,
    insertText() {},
    insertTextBefore() {},
    adoptAttributes() {},
    insertBefore(parent, node, reference) {
      parent.childNodes.splice(parent.childNodes.lastIndexOf(reference), 0, node);
      node.parentNode = parent;
    },
    detachNode(node) {
      work += node.parentNode?.childNodes.length ?? 0;
      account();
      defaultTreeAdapter.detachNode(node);
    },
    createElement(name, namespace, attributes) {
      elements++;
      return defaultTreeAdapter.createElement(name, namespace, attributes);
    },
    onItemPush() {
      account();
      depth++;
    },
    onItemPop() {
      account();
      depth--;
    },
  };
  const parser: Parser<DefaultTreeAdapterMap> = new Parser({ treeAdapter, scriptingEnabled: false });
  for (let at = 0; at <= html.length; at += CHUNK) {
    const start = performance.now();
    parser.tokenizer.write(html.slice(at, at + CHUNK), at + CHUNK > html.length);
    time += performance.now() - start;
    account();
    await yieldIfDue();
  }
  return parser.document;
}

/** The outline of the tree that a browser builds; undefined if building it would take too long. */
export async function parseOutline(
  html: string,
  outline: Outline,
  yieldIfDue: YieldIfDue,
): Promise<Int32Array | undefined> {
  let pending: (Tree.ChildNode | 'close')[];
  try {
    pending = (await parse(html, yieldIfDue)).childNodes.toReversed();
  } catch (error) {
    if (error instanceof TooCostly) return undefined;
    throw error;
  }
  for (let node = pending.pop(), count = 0; node !== undefined; node = pending.pop()) {
    if (++count % 16_384 === 0) await yieldIfDue();
    if (node === 'close') {
      outline.close();
    } else if ('tagName' in node) {
      outline.open(node.tagName);
      pending.push('close');
      const { childNodes } = 'content' in node ? node.content : node;
      for (let at = childNodes.length - 1; at >= 0; at--) pending.push(childNodes[at] as Tree.ChildNode);
    }
  }
  return outline.finish();
}
