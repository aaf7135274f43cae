import { pageDistance } from '@hawser/rulecheck';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';

function editsBetween(a: readonly string[], b: readonly string[]): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (const [at, symbol] of a.entries()) {
    const next = [at + 1];
    for (let y = 0; y < b.length; y++)
      next.push(symbol === b[y] ? row[y] : 1 + Math.min(row[y + 1], next[y]));
    row = next;
  }
  return row[b.length];
}

interface Tree {
  name: string;
  children: Tree[];
}

const htmlOf = ({ name, children }: Tree): string =>
  `<${name} id="x">text${children.map(htmlOf).join('')}</${name}>`;
const symbolsOf = ({ name, children }: Tree): string[] =>
  children.length === 0 ? [name] : [name, '(', ...children.flatMap(symbolsOf), ')'];

/** Leaves of eight names, in no order. */
function leaves(count: number, seed: number): string[] {
  let state = seed;
  return Array.from({ length: count }, () => {
    state = (state * 48_271) % 2_147_483_647;
    return `<x${state % 8}></x${state % 8}>`;
  });
}

describe('markup', () => {
  test('is the edit distance of the two trees, over their summed length', async () => {
    const forest = (depth: number): fc.Arbitrary<Tree[]> =>
      depth === 0
        ? fc.constant([])
        : fc.array(fc.record({ name: fc.constantFrom('div', 'span', 'x-y'), children: forest(depth - 1) }), {
            maxLength: 5,
          });
    const sequence = (children: Tree[]) => [
      'html',
      '(',
      'head',
      ...symbolsOf({ name: 'body', children }),
      ')',
    ];
    const property = fc.asyncProperty(forest(3), forest(3), async (one, two) => {
      const [a, b] = [sequence(one), sequence(two)];
      expect(await pageDistance(one.map(htmlOf).join(''), two.map(htmlOf).join(''))).toEqual({
        distance: editsBetween(a, b) / (a.length + b.length),
        exact: true,
      });
    });
    await fc.assert(property, { seed: 6, numRuns: 200 });
  });

  test.each([
    [
      'text, attributes and comments',
      '<P class=a>One<!-- <b> --><script>"<i>"</script>',
      '<p>Two<script></script></p>',
    ],
    [
      'end tags that may be left out',
      '<ul><li>a<li>b</ul>',
      '<html><body><ul><li>a</li><li>b</li></ul></body></html>',
    ],
    ['a UTF-8 mark', '\ufeff<title>a</title>', '<title>a</title>'],
    ['UTF-16', Buffer.from('\ufeff<hr><p>', 'utf16le'), '<hr><p>'],
  ])('does not see %s', async (_what, a, b) => {
    expect(await pageDistance(a, b)).toEqual({ distance: 0, exact: true });
  });

  // The second page is the first less some leaves, so the true count of edits is known.
  const all = leaves(120_000, 1);
  const truth = (kept: string[]) => (all.length - kept.length) / (all.length + kept.length + 14);

  test('is exact on large pages that differ in few places', async () => {
    const kept = all.filter((_, at) => at % 100 !== 0);
    expect(await pageDistance(all.join(''), kept.join(''))).toEqual({ distance: truth(kept), exact: true });
  });

  test('is close, and never too low, on large pages that differ in many', async () => {
    const kept = all.filter((_, at) => at % 200 !== 0 && (at < 20_000 || at > 34_000));
    const { distance, exact } = await pageDistance(all.join(''), kept.join(''));
    expect(exact).toBe(false);
    expect(distance).toBeGreaterThanOrEqual(truth(kept));
    expect(distance).toBeLessThan(truth(kept) * 1.01);
  });

  test('takes nesting that a parser cannot', async () => {
    const deep = '<div>'.repeat(200_000);
    // div( … div … ) has three symbols a level, less two. Then the innermost gains "(hr)".
    expect(await pageDistance(deep, `${deep}<hr>`)).toEqual({
      distance: 3 / (2 * 599_998 + 3),
      exact: false,
    });
  });

  test.each([
    [
      'formatting that is cloned again and again',
      Array.from({ length: 50_000 }, (_, at) => `<p><b id=${at}></p>`).join(''),
    ],
    ['end tags that match nothing', '<span>'.repeat(1000) + '</x>'.repeat(500_000)],
    ['templates in templates', '<template>'.repeat(100_000)],
  ])('takes %s', async (_what, page) => {
    expect(await pageDistance(page, `${page} `)).toEqual({ distance: 0, exact: false });
  });

  test('lets timers run, and can be aborted', async () => {
    const signal = AbortSignal.timeout(20);
    await expect(pageDistance(all.join(''), leaves(90_000, 2).join(''), { signal })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
  });
});

describe('bsdiff', () => {
  const distance = async (a: string, b: string) => (await pageDistance(a, b, { metric: 'bsdiff' })).distance;

  test('is the share of bytes in no common run of eight, the worse way round', async () => {
    const uncopied = (page: string, source: string): number => {
      const copied = new Set<number>();
      for (let at = 0; at + 8 <= page.length; at++) {
        if (source.includes(page.slice(at, at + 8)))
          for (let byte = 0; byte < 8; byte++) copied.add(at + byte);
      }
      return (page.length - copied.size) / page.length;
    };
    const page = fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 8, maxLength: 150, size: 'max' });
    const property = fc.asyncProperty(page, page, async (a, b) => {
      expect(await distance(a, b)).toBe(Math.max(uncopied(a, b), uncopied(b, a)));
    });
    await fc.assert(property, { seed: 6, numRuns: 200 });
  });

  test.each([
    ['', '', 0],
    ['', 'a page', 1],
    ['first half.SECOND PART', 'SECOND PARTfirst half.', 0],
    ['0123456789', '0123456789abcdefghij', 0.5],
  ])('of %j and %j is %d', async (a, b, expected) => {
    expect([await distance(a, b), await distance(b, a)]).toEqual([expected, expected]);
  });

  test('is exact on 5 MB', async () => {
    expect(await distance('a'.repeat(5e6), 'a'.repeat(4e6) + 'b'.repeat(1e6))).toBe(0.2);
  });
});
