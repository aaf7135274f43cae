import { configError, readText } from './input.js';
import { isWebUrl } from './urls.js';

/** Each line that is neither empty nor a comment, with the start of an error message about it. */
function linesOf(path: string, key: string): [text: string, where: string][] {
  return readText(path, key)
    .split('\n')
    .map((text, index): [string, string] => [text.trim(), `${path}, line ${index + 1}`])
    .filter(([text]) => text !== '' && !text.startsWith('#'));
}

/** The sums in a file as `sha256sum` writes it; with `field`, in the rows of a CSV file that have 1 there. */
export function readSkipList(path: string, field: number | undefined): Set<string> {
  const sums = new Set<string>();
  const form = field === undefined ? /^\\?([0-9a-f]{64})(?:\s|$)/i : /^([0-9a-f]{64}),/i;
  for (const [index, [text, where]] of linesOf(path, 'the skip list').entries()) {
    const sum = form.exec(text)?.[1];
    if (sum === undefined) {
      if (field !== undefined && index === 0) continue;
      throw configError(`${where}: Start each line with a file's SHA-256, as sha256sum does.`);
    }
    if (field === undefined || text.split(',')[field]?.trim() === '1') sums.add(sum.toLowerCase());
  }
  return sums;
}

export function readUrlList(path: string): string[] {
  const urls = linesOf(path, 'the URL list').map(([text, where]) => {
    if (text.includes('\ufffd')) throw configError(`${where}: This is not UTF-8. Save the file as UTF-8.`);
    if (isWebUrl(text) && !/\s/.test(text)) return new URL(text).href;
    throw configError(`${where}: Write one URL on each line, starting with http:// or https://.`);
  });
  if (urls.length === 0) throw configError(`The URL list "${path}" is empty. Add URLs, or remove url_list.`);
  return [...new Set(urls)];
}
