const WORDS = new Map<unknown, string>([
  [true, 'True'],
  [false, 'False'],
  [null, 'None'],
]);
const SHORT_ESCAPES: Record<string, string> = {
  '\\': '\\\\',
  '\t': '\\t',
  '\n': '\\n',
  '\r': '\\r',
  ' ': ' ',
};
// Not a literal, for which Unicode's tables would be read at import.
const ESCAPED = String.raw`[\\\p{C}\p{Z}]`;

function literal(text: string): string {
  const mark = text.includes("'") && !text.includes('"') ? '"' : "'";
  const inner = text.replace(new RegExp(ESCAPED, 'gu'), (character) => {
    const hex = (character.codePointAt(0) as number).toString(16);
    const [letter, width] = hex.length <= 2 ? ['x', 2] : hex.length <= 4 ? ['u', 4] : ['U', 8];
    return SHORT_ESCAPES[character] ?? `\\${letter}${hex.padStart(width, '0')}`;
  });
  return mark + inner.replaceAll(mark, `\\${mark}`) + mark;
}

/**
 * What Python's `str` makes of the like value, so that a ported script sends the same query.
 * Undefined for a value that has no text, such as a plain object.
 */
export function pythonText(value: unknown): string | undefined {
  if (Array.isArray(value)) {
    const items = Array.from(value, (item) => (typeof item === 'string' ? literal(item) : pythonText(item)));
    return items.includes(undefined) ? undefined : `[${items.join(', ')}]`;
  }
  if (WORDS.has(value)) return WORDS.get(value);
  if (typeof value !== 'object') {
    return ['string', 'number', 'bigint'].includes(typeof value) ? String(value) : undefined;
  }
  const { toString: own } = value as object;
  const hasText =
    typeof own === 'function' && own !== Object.prototype.toString && !ArrayBuffer.isView(value);
  return hasText ? String(value) : undefined;
}
