import { nodeFs } from './builtins.js';
import { isOutOfDescriptors } from './errors.js';

/** Kept for nameservers, lists and the modules that load on first use. */
const RESERVE = 24;
/** A host with two address families may have two connections under way. */
const PER_TARGET = 2;
const MAX_DEPTH = 5;

/**
 * How many of `enough` files can be open at once, and the error's code if that is fewer. Opening them is the
 * one way to ask that works everywhere, and that counts the inherited ones.
 */
export function spareDescriptors(enough: number): { spare: number; shortage?: string } {
  const opened: number[] = [];
  try {
    while (opened.length < enough) opened.push(nodeFs().openSync(process.execPath, 'r'));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (isOutOfDescriptors(code)) return { spare: opened.length, shortage: code };
  } finally {
    for (const descriptor of opened) nodeFs().closeSync(descriptor);
  }
  return { spare: enough };
}

/** The limit on open files, where the system tells it cheaply, as Linux does. Elsewhere it is `Infinity`. */
export function descriptorLimit(): number {
  try {
    const limits = nodeFs().readFileSync('/proc/self/limits', 'latin1');
    return Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

/** As many of `wanted` targets at once as the limit on open files leaves room for. */
export function affordableConcurrency(wanted: number): number {
  const { spare } = spareDescriptors(RESERVE + wanted * PER_TARGET);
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
  if (isOutOfDescriptors(code)) return true;
  return [cause, ...attempts.map((each) => each.error)].some((inner) =>
    ranOutOfDescriptors(inner, depth + 1),
  );
}
