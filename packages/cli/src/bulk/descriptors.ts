import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';

/** Kept for nameservers, lists and the modules that load on first use. */
const RESERVE = 24;
/** A host with two address families may have two connections under way. */
const PER_TARGET = 2;
const MAX_DEPTH = 5;

/** Opening files is the one way to ask that works everywhere, and that counts the inherited ones. */
function spareDescriptors(enough: number): number {
  const opened: number[] = [];
  try {
    while (opened.length < enough) opened.push(openSync(devNull, 'r'));
    return enough;
  } catch (error) {
    return ranOutOfDescriptors(error) ? opened.length : enough;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** As many of `wanted` targets at once as the limit on open files leaves room for. */
export function affordableConcurrency(wanted: number): number {
  const spare = spareDescriptors(RESERVE + wanted * PER_TARGET);
  return Math.max(1, Math.floor((spare - RESERVE) / PER_TARGET));
}

/** Whether this process's own limit, and not the target, is behind an error or one of its attempts. */
export function ranOutOfDescriptors(error: unknown, depth = 0): boolean {
  if (typeof error !== 'object' || error === null || depth > MAX_DEPTH) return false;
  const {
    code,
    cause,
    attempts = [],
  } = error as { code?: unknown; cause?: unknown; attempts?: { error: unknown }[] };
  if (code === 'EMFILE' || code === 'ENFILE') return true;
  return [cause, ...attempts.map((each) => each.error)].some((inner) =>
    ranOutOfDescriptors(inner, depth + 1),
  );
}
