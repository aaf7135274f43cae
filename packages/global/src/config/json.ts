import { printable } from '@hawser/core/kit';

/** JSON.parse keeps the last of two equal keys, and the first may be the stricter. */
function checkRepeats(text: string): void {
  const open: Set<string>[] = [];
  for (const [token, quoted, colon] of text.matchAll(/("(?:[^"\\]+|\\.)*")(\s*:)?|[{}]/g)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (colon !== undefined) {
      const key: string = JSON.parse(quoted as string);
      if (open.at(-1)?.has(key))
        throw new TypeError(`The key "${printable(key)}" is given twice. Join the two.`);
      open.at(-1)?.add(key);
    }
  }
}

/** Throws a `TypeError` that quotes none of the text, which may hold a password. */
export function parseJson(text: string): unknown {
  if (text.trim() === '')
    throw new TypeError('It is empty. Write a JSON object, such as {"timeout": 30000}.');
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const position = / at position (\d+)(?: \(line.*)?$/.exec((error as Error).message)?.[1];
    const line = position && ` at line ${text.slice(0, Number(position)).split('\n').length}`;
    throw new TypeError(
      `It is not valid JSON${line ?? ''}. JSON has double quotes, no comments and no comma after a last item, ` +
        'and a backslash is written twice.',
    );
  }
  checkRepeats(text);
  return value;
}
