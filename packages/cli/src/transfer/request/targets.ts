// Request targets as curl sends them: as they were written, and not as the URL parser rewrites them.
import { writtenTarget } from '@hawser/core/kit';

/** The path, and the query with its question mark. */
export function splitTarget(target: string): [path: string, query: string] {
  const at = target.includes('?') ? target.indexOf('?') : target.length;
  return [target.slice(0, at), target.slice(at)];
}

/** RFC 3986 §5.2.4. `%2e` is no dot here. */
export function withoutDots(target: string): string {
  const [path, query] = splitTarget(target);
  const [, ...segments] = path.split('/');
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  if (/^\.\.?$/.test(segments.at(-1) ?? '')) kept.push('');
  return `/${kept.join('/')}${query}`;
}

/**
 * The target that a Location leads to from `base`. It is undefined where curl and the URL parser might disagree on
 * where the host ends, and the parser's reading is then sent.
 */
export function targetOfLocation(location: string, base: string, pathAsIs: boolean): string | undefined {
  const [path, query] = splitTarget(location.replace(/#.*/s, ''));
  if (/[\\\p{Cc}]/u.test(path.replace(/[\x80-\xff]/g, ''))) return undefined;
  // The field is bytes, and the next server must get the same ones.
  const text = (path + query.replaceAll(' ', '+')).replace(
    /[^!-~]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
  const [basePath] = splitTarget(base);
  if (text === '') return base;
  if (text.startsWith('?')) return basePath + text;
  let target: string | undefined = text;
  if (/^(?:[a-z][a-z0-9+.-]*:)?\/\//i.test(text)) target = writtenTarget(text.replace(/^\//, 'http:/'));
  else if (/^[a-z][a-z0-9+.-]*:/i.test(text)) return undefined;
  else if (!text.startsWith('/')) return withoutDots(basePath.slice(0, basePath.lastIndexOf('/') + 1) + text);
  return target === undefined || pathAsIs ? target : withoutDots(target);
}
