import type { YieldIfDue } from '../yielder.js';

/** Writes a tree as a sequence: a symbol for each element, then its children, if it has any, in brackets. */
export class Outline {
  readonly #symbols: Map<string, number>;
  readonly #sequence: number[] = [];
  /** Whether the innermost open element has no child so far. */
  #childless = false;

  /** Two outlines that are to be compared share `symbols`, which are numbered from 0. */
  constructor(symbols: Map<string, number>) {
    this.#symbols = symbols;
  }

  open(name: string): void {
    if (this.#childless) this.#add('(');
    this.#add(name);
    this.#childless = true;
  }

  close(): void {
    if (!this.#childless) this.#add(')');
    this.#childless = false;
  }

  finish(): Int32Array {
    return new Int32Array(this.#sequence);
  }

  #add(name: string): void {
    let symbol = this.#symbols.get(name);
    if (symbol === undefined) {
      symbol = this.#symbols.size;
      this.#symbols.set(name, symbol);
    }
    this.#sequence.push(symbol);
  }
}

const VOID = new Set('area base br col embed hr img input link meta param source track wbr'.split(' '));
const RAW_TEXT = new Set(['script', 'style', 'textarea', 'title']);
const ENDED_BY_ITS_LIKE = new Set(['p', 'li', 'dt', 'dd', 'tr', 'td', 'th', 'option']);

/**
 * The tree as the tags are written, with few of a browser's repairs: an end tag closes the nearest open
 * element of its name. It takes linear time whatever the page is.
 */
export async function scanOutline(
  html: string,
  outline: Outline,
  yieldIfDue: YieldIfDue,
): Promise<Int32Array> {
  const stack: string[] = [];
  const openCounts = new Map<string, number>();
  const pop = (): string => {
    const name = stack.pop() as string;
    openCounts.set(name, (openCounts.get(name) as number) - 1);
    outline.close();
    return name;
  };
  const tags = /<!--.*?(?:-->|$)|<(\/?)([a-z][^\s/>]*)[^>]*/gis;
  for (let tag = tags.exec(html), count = 0; tag !== null; tag = tags.exec(html)) {
    if (++count % 4096 === 0) await yieldIfDue();
    const name = tag[2]?.toLowerCase();
    if (name === undefined) continue;
    if (tag[1]) {
      if (openCounts.get(name)) while (pop() !== name);
      continue;
    }
    if (stack.at(-1) === name && ENDED_BY_ITS_LIKE.has(name)) pop();
    outline.open(name);
    stack.push(name);
    openCounts.set(name, (openCounts.get(name) ?? 0) + 1);
    if (VOID.has(name)) pop();
    if (RAW_TEXT.has(name)) {
      const end = new RegExp(`</${name}`, 'gi');
      end.lastIndex = tags.lastIndex;
      tags.lastIndex = end.exec(html)?.index ?? html.length;
    }
  }
  while (stack.length > 0) {
    pop();
    if (stack.length % 4096 === 0) await yieldIfDue();
  }
  return outline.finish();
}
