import { performance } from 'node:perf_hooks';
import { HawserError } from '@hawser/core';
import { HeaderFields } from '@hawser/wire';
import type { Request } from '../messages/request.js';
import type { ResponseHead } from '../messages/response.js';

/** What is known of a file. */
export interface FileInfo {
  type?: string;
  size?: number;
  modified?: Date;
}

/** The part of a file that answers a request. */
interface Selection {
  status: 206 | 416;
  start: number;
  length: number;
}

export const NO_BODY: Uint8Array = new Uint8Array();
const REASONS = { 200: 'OK', 206: 'Partial Content', 416: 'Range Not Satisfiable' };

/** RFC 9110 §14.2: one range of bytes is served, and any other `Range` is ignored. Undefined means the whole. */
export function selectRange(request: Request, { size, modified }: FileInfo): Selection | undefined {
  const [, from, to] = /^bytes=(\d{0,15})-(\d{0,15})$/i.exec(request.getHeader('range') ?? '') ?? [];
  const condition = request.getHeader('if-range');
  if (request.method !== 'GET' || size === undefined || (!from && !to)) return undefined;
  if (condition !== null && condition !== modified?.toUTCString()) return undefined;
  if (from && to && Number(to) < Number(from)) return undefined;
  const start = from ? Number(from) : Math.max(0, size - Number(to));
  if (start >= size) return { status: 416, start: 0, length: 0 };
  const end = from && to ? Math.min(size, Number(to) + 1) : size;
  return { status: 206, start, length: end - start };
}

/** Describes a file as an HTTP server would. */
export function headOf(facts: FileInfo, part?: Selection): ResponseHead {
  const { status, length } = part ?? { status: 200 as const, length: facts.size };
  const fields: string[] = [];
  if (facts.type !== undefined) fields.push('Content-Type', facts.type);
  if (length !== undefined) fields.push('Content-Length', String(length));
  if (facts.modified !== undefined) fields.push('Last-Modified', facts.modified.toUTCString());
  if (part !== undefined) {
    const range = status === 206 ? `${part.start}-${part.start + part.length - 1}` : '*';
    fields.push('Content-Range', `bytes ${range}/${facts.size}`);
  }
  return { status, reason: REASONS[status], headers: new HeaderFields(fields), headAt: performance.now() };
}

/** Refuses what the scheme cannot do, so that data is never dropped in silence. */
export function checkMethod(request: Request, methods: readonly string[]): void {
  const { method, type, data } = request;
  const known = methods.includes(method);
  if (known && (data === undefined || method === 'PUT')) return;
  const message = `${type}: URLs cannot be opened with ${method}${known ? ' and data' : ''}. They take ${methods.join(', ')}.`;
  throw new HawserError(message, { code: 'ERR_UNSUPPORTED_METHOD' });
}
