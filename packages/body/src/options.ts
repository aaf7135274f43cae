import type { CallOptions } from '@hawser/core';
import { checkDuration, checkOptionNames } from '@hawser/core/kit';

/** What `onProgress` is told. */
export interface BodyProgress {
  /** Bytes taken from the source so far, before decoding. */
  received: number;
  /** Bytes after decoding. */
  decoded: number;
  /** What `received` is announced to reach, if that is known. */
  total: number | undefined;
}

/** What `onEnd` is told. */
export interface BodyEnd {
  /** Whether the source's last byte had arrived. */
  complete: boolean;
  failure?: { reason: unknown };
}

/** The options of `readBody`. There is no limit on time by default. */
export interface BodyOptions extends CallOptions {
  /** The longest wait for the source's next byte, in milliseconds. */
  idleTimeout?: number;
  /** The source must give at least `bytes` in every `per` milliseconds spent waiting for it. */
  minRate?: { bytes: number; per: number };
  /** The most bytes a second to take from the source. The waits that it causes count only toward the deadline. */
  maxRate?: number;
  /** The most decoded bytes. Without it, one call buffers up to 256 MiB and streaming is unlimited. */
  maxBytes?: number;
  /** A Content-Encoding value. `'identity'` turns decoding off. */
  contentEncoding?: string | readonly string[] | null;
  /** A Content-Type value, for its charset. */
  contentType?: string | readonly string[] | null;
  /** The announced length, before decoding. */
  length?: number;
  /** What error messages call the source, such as a host and port. */
  subject?: string;
  /** Called as bytes are read. If it throws, the body fails. */
  onProgress?: (progress: BodyProgress) => void;
  /** Called once, when the body has been read to its end, is closed or fails. Only the last has a `failure`. */
  onEnd?: (end: BodyEnd) => void;
}

const NAMES: (keyof BodyOptions)[] = [
  'timeout',
  'deadline',
  'signal',
  'idleTimeout',
  'minRate',
  'maxRate',
  'maxBytes',
  'contentEncoding',
  'contentType',
  'length',
  'subject',
  'onProgress',
  'onEnd',
];

/** Checks all but the `CallOptions`, which are left to `limitsOf`. */
export function checkOptions(options: BodyOptions): void {
  checkOptionNames(options, NAMES, 'readBody');
  const { idleTimeout, minRate, maxRate, maxBytes, length, subject, onProgress, onEnd } = options;
  if (idleTimeout !== undefined) checkDuration(idleTimeout, 'idleTimeout');
  if (minRate !== undefined && !isRate(minRate)) {
    throw new TypeError(
      'minRate must be { bytes, per }: 0 or more bytes per more than 0 ms, such as { bytes: 1024, per: 5000 }.',
    );
  }
  if (maxRate !== undefined && !(typeof maxRate === 'number' && maxRate >= 1)) {
    throw new TypeError('maxRate must be a number of bytes a second, 1 or more (Infinity for no limit).');
  }
  if (maxBytes !== undefined && maxBytes !== Number.POSITIVE_INFINITY && !isCount(maxBytes)) {
    throw new TypeError('maxBytes must be a whole number of bytes, 0 or more (Infinity for no limit).');
  }
  if (length !== undefined && !isCount(length)) {
    throw new TypeError('length must be a whole number of bytes, 0 or more. Leave it out if it is unknown.');
  }
  if (subject !== undefined && typeof subject !== 'string') throw new TypeError('subject must be a string.');
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    throw new TypeError('onProgress must be a function.');
  }
  if (onEnd !== undefined && typeof onEnd !== 'function') {
    throw new TypeError('onEnd must be a function.');
  }
  checkHeader(options.contentEncoding, 'contentEncoding');
  checkHeader(options.contentType, 'contentType');
}

export function isCount(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0;
}

function isRate(rate: { bytes: number; per: number }): boolean {
  return Number.isFinite(rate?.bytes) && rate.bytes >= 0 && typeof rate.per === 'number' && rate.per > 0;
}

function checkHeader(value: unknown, name: string): void {
  if (value === undefined || value === null || typeof value === 'string') return;
  if (Array.isArray(value) && value.every((each) => typeof each === 'string')) return;
  throw new TypeError(`${name} must be the header's value: a string, or an array of strings.`);
}
