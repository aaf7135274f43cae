import type { HeaderFields } from '@hawser/wire';

/** What tells one version of a resource from another. A field is missing where the server did not say. */
export interface ResourceVersion {
  /** The ETag, weak or strong. */
  etag?: string;
  /** Last-Modified, as it was sent. */
  lastModified?: string;
  /** Bytes in the whole resource. */
  size?: number;
  /** The Content-Encoding, or `identity`. Ranges count the bytes of that coding. */
  coding?: string;
  /** The value for If-Range, if the tag or the date is strong enough for it. */
  validator?: string;
}

/** What a response means for a download that holds the first bytes of a resource. */
export type ResumeVerdict =
  /** The body is the bytes from the offset up to `end`. More is to come unless `end` is `version.size`. */
  | { kind: 'part'; end: number; version: ResourceVersion }
  /** The body is the whole resource, from its first byte. */
  | { kind: 'whole'; version: ResourceVersion }
  /** The resource ends at the offset, so there is nothing more to have. */
  | { kind: 'complete' }
  /** The bytes that are held are not the start of the resource as it is. */
  | { kind: 'changed' }
  /** The body is some other range, or its Content-Range cannot be trusted. */
  | { kind: 'invalid' };

/** `end` is one past the last byte. */
interface Span {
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

export function versionOf(headers: HeaderFields, size: number | undefined): ResourceVersion {
  const [etag, lastModified] = ['etag', 'last-modified'].map((name) => headers.getAll(name).find(isSendable));
  // RFC 9110 §13.1.5, §8.8.2.2: If-Range takes no weak tag, nor a date within which a second change could hide.
  const age = Date.parse(headers.get('date') ?? '') - Date.parse(lastModified ?? '');
  const validator = etag !== undefined && !/^w\//i.test(etag) ? etag : age >= 1000 ? lastModified : undefined;
  const coding = headers.get('content-encoding')?.toLowerCase() || 'identity';
  return { etag, lastModified, size, coding, validator };
}

/** Whether anything that both state differs. Not every server obeys If-Range. */
function hasChanged(before: ResourceVersion, now: ResourceVersion): boolean {
  const differs = (key: keyof ResourceVersion): boolean =>
    before[key] !== undefined && now[key] !== undefined && before[key] !== now[key];
  // Servers behind one name may agree on the tag and not on the date.
  const tagged = before.etag !== undefined && before.validator === before.etag && now.etag !== undefined;
  return differs('size') || differs('etag') || differs('coding') || (!tagged && differs('lastModified'));
}

/**
 * Judges a 2xx or a 416 that answers `Range: bytes=OFFSET-`, or a request for everything if `offset` is 0.
 * `held` is the version from the verdict on the bytes so far. Without it, a change can show only in a 416.
 * It reads no body, and never throws.
 *
 * @example
 * const headers = { Range: `bytes=${offset}-`, 'If-Range': held.validator };
 * const response = await urlopen(url, { headers, decompress: false, throwHttpErrors: false });
 * if (response.status === 206 && checkResume(response, offset, held).kind === 'part') await append(response);
 */
export function checkResume(
  { status, headers }: { status: number; headers: HeaderFields },
  offset: number,
  held: ResourceVersion = {},
): ResumeVerdict {
  if (status === 416) {
    // Only the size is compared: the other fields may describe the error page.
    const size = Number(/\/(\d+)$/.exec(headers.get('content-range') ?? '')?.[1] ?? offset);
    return { kind: size === offset && (held.size ?? size) === size ? 'complete' : 'changed' };
  }
  const span = spanOf(headers);
  if (status !== 206) {
    // Some servers answer a range with 200, and still send only that part.
    if (span !== undefined && (span.start > 0 || span.end < (span.size ?? 0))) return { kind: 'invalid' };
    return { kind: 'whole', version: versionOf(headers, span?.size ?? statedLength(headers)) };
  }
  if (span?.start !== offset) return { kind: 'invalid' };
  const version = versionOf(headers, span.size ?? held.size);
  const isSame = !hasChanged(held, version) && span.end <= (version.size ?? span.end);
  return isSame ? { kind: 'part', end: span.end, version } : { kind: 'changed' };
}
