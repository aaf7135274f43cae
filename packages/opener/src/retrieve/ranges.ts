import type { HeaderFields } from '@hawser/wire';

/** What tells one version of a resource from another. */
export interface Version {
  etag?: string;
  lastModified?: string;
  size?: number;
  /** The value for If-Range, if either of the above is strong enough. */
  validator?: string;
}

/** `end` is one past the last byte. */
export interface Span {
  start: number;
  end: number;
  size: number | undefined;
}

/** The length of the body as sent, if the head states it. */
export function statedLength(headers: HeaderFields): number | undefined {
  if (!/^(?:identity)?$/i.test(headers.get('transfer-encoding') ?? '')) return undefined;
  const length = Number(/^\+?\d+/.exec(headers.get('content-length') ?? '')?.[0]);
  return Number.isSafeInteger(length) ? length : undefined;
}

/** RFC 9110 §14.4. Undefined if Content-Range is missing, or at odds with itself or with Content-Length. */
export function spanOf(headers: HeaderFields): Span | undefined {
  const match = /^bytes[ =]+(\d{1,15})-(\d{1,15})\/(\d{1,15}|\*)$/i.exec(headers.get('content-range') ?? '');
  if (match === null) return undefined;
  const start = Number(match[1]);
  const end = Number(match[2]) + 1;
  const size = match[3] === '*' ? undefined : Number(match[3]);
  const fits = start < end && end <= (size ?? end) && (statedLength(headers) ?? end - start) === end - start;
  return fits ? { start, end, size } : undefined;
}

/** Whether a value can be sent back in a header. */
export function isSendable(value: unknown): value is string {
  return typeof value === 'string' && /^[ -~\x80-\xff]{1,1024}$/.test(value);
}

export function versionOf(headers: HeaderFields, size: number | undefined): Version {
  const [etag, lastModified] = ['etag', 'last-modified'].map((name) => headers.getAll(name).find(isSendable));
  // RFC 9110 §13.1.5, §8.8.2.2: If-Range takes no weak tag, nor a date within which a second change could hide.
  if (etag !== undefined && !/^w\//i.test(etag)) return { etag, lastModified, size, validator: etag };
  const age = Date.parse(headers.get('date') ?? '') - Date.parse(lastModified ?? '');
  return { etag, lastModified, size, validator: age >= 1000 ? lastModified : undefined };
}

/** Whether anything that both state differs. Not every server obeys If-Range. */
export function hasChanged(before: Version, now: Version): boolean {
  const differs = (key: keyof Version): boolean =>
    before[key] !== undefined && now[key] !== undefined && before[key] !== now[key];
  // Servers behind one name may agree on the tag and not on the date.
  const tagged = before.etag !== undefined && before.validator === before.etag && now.etag !== undefined;
  return differs('size') || differs('etag') || (!tagged && differs('lastModified'));
}
