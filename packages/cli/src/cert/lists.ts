import { accessSync, constants, statSync } from 'node:fs';
import { parseTarget, readInventory } from '@hawser/audit';
import { unreadable } from '../input.js';

/** `-` is standard input. A missing list fails now, and not after those before it have been checked. */
export function openList(path: string): ReturnType<typeof readInventory> {
  if (path === '-') return readInventory(process.stdin, { name: 'standard input' });
  try {
    if (statSync(path).isDirectory()) throw new Error('it is a folder');
    accessSync(path, constants.R_OK);
    return readInventory(path);
  } catch (error) {
    throw unreadable('--file', path, error);
  }
}

/** Looks ahead at up to `most` targets. Undefined if a list can be read only once. */
export async function survey(
  paths: string[],
  most = Number.POSITIVE_INFINITY,
): Promise<{ count: number; longest: number } | undefined> {
  if (!paths.every((path) => path !== '-' && statSync(path).isFile())) return undefined;
  const found = { count: 0, longest: 0 };
  for (const path of paths) {
    for await (const { target, fault } of readInventory(path)) {
      const { kind, label } = parseTarget(target);
      if (kind !== 'bad' && fault === undefined) found.longest = Math.max(found.longest, label.length);
      if (++found.count >= most) return found;
    }
  }
  return found;
}
