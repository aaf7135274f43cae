import { httpDate } from '../http-date.js';
import type { Response } from '../messages/response.js';

/** When a body is wanted (RFC 9110 §13.1). */
export interface Conditions {
  /** Unless the resource still has this ETag, given with its quotes. */
  etag?: string;
  /** Only if it was modified after this time. */
  modifiedSince?: Date;
  /** Only if it was modified before this time. */
  unmodifiedSince?: Date;
}

/** The headers that put the conditions to a server. Throws a `TypeError` for a time that is no valid `Date`. */
export function conditionHeaders({ etag, modifiedSince, unmodifiedSince }: Conditions): [string, string][] {
  const headers: [string, string][] = etag === undefined ? [] : [['If-None-Match', etag]];
  const times = { 'If-Modified-Since': modifiedSince, 'If-Unmodified-Since': unmodifiedSince };
  for (const [name, time] of Object.entries(times)) {
    if (time === undefined) continue;
    if (typeof time?.getTime !== 'function' || Number.isNaN(time.getTime())) {
      throw new TypeError('modifiedSince and unmodifiedSince must be valid Dates.');
    }
    headers.push([name, time.toUTCString()]);
  }
  return headers;
}

/** The time in a response's Last-Modified, if it has one that can be read. */
export function lastModified({ headers }: Pick<Response, 'headers'>): Date | undefined {
  const time = httpDate(headers.getAll('last-modified')[0]);
  return Number.isNaN(time) ? undefined : new Date(time);
}

/**
 * Whether a response's body is not wanted: it is a 304, or a 200 whose Last-Modified fails a condition on the time.
 * The second is for FTP, files and servers that ignore conditions. Where ETags differ, the body is wanted.
 */
export function failsConditions(
  response: Pick<Response, 'status' | 'headers'>,
  conditions: Conditions,
): boolean {
  if (response.status !== 200) return response.status === 304;
  const { etag, modifiedSince, unmodifiedSince } = conditions;
  const modified = lastModified(response);
  if (modified === undefined) return false;
  if (unmodifiedSince !== undefined && modified >= unmodifiedSince) return true;
  // RFC 9110 §13.1.3: If-None-Match goes before If-Modified-Since.
  if (etag !== undefined && (response.headers.get('etag') ?? etag) !== etag) return false;
  return modifiedSince !== undefined && modified <= modifiedSince;
}
