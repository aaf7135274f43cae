import { accessSync, constants, statSync } from 'node:fs';
import { type InventoryEntry, type InventoryReader, parseTarget, readInventory } from '@hawser/audit';
import { unreadable } from '../input.js';
import type { CertFlags } from './flags.js';
import { inventoryOptions } from './input-flags.js';

/** A missing list fails now, and not after those before it have been checked. `-` is standard input. */
export function openLists(flags: CertFlags): InventoryReader[] {
  const options = inventoryOptions(flags);
  return flags.lists.map((path) => {
    if (path === '-') return readInventory(process.stdin, { ...options, name: 'standard input' });
    try {
      if (statSync(path).isDirectory())
        throw new Error('it is a folder. To check the certificates in it, leave out --file');
      accessSync(path, constants.R_OK);
    } catch (error) {
      throw unreadable('--file', path, error);
    }
    return readInventory(path, options);
  });
}

/** The columns of all the lists, each once. */
export async function columnsOf(lists: InventoryReader[]): Promise<string[]> {
  const names = new Set<string>();
  for (const list of lists) for (const name of await list.columns()) names.add(name);
  return [...names];
}

/** What a look ahead has found. */
export interface Preview {
  /** How many results there will be. Undefined where only the run can tell, as for a range or a folder. */
  count: number | undefined;
  /** The longest target, and the longest cell of each column, in characters. */
  longest: number;
  widths: Map<string, number>;
}

/** Room for `:65535`, for the last addresses of a range, and for the name of a file in a folder. */
const [PORT_WIDTH, RANGE_WIDTH, FILE_WIDTH] = [6, 6, 24];

/** Looks ahead at up to `most` targets. Undefined if a list can be read only once. */
export async function previewTargets(
  flags: CertFlags,
  most = Number.POSITIVE_INFINITY,
): Promise<Preview | undefined> {
  if (!flags.lists.every((path) => path !== '-' && statSync(path).isFile())) return undefined;
  const found: Preview = { count: 0, longest: 0, widths: new Map() };
  let seen = 0;
  const isFolder = (path: string): boolean => {
    try {
      return statSync(path).isDirectory();
    } catch {
      return false;
    }
  };
  const operands = flags.operands.map((target): InventoryEntry => ({ target }));
  try {
    for (const list of [operands, ...openLists(flags)]) {
      for await (const { target, fault, skipped, ports, foundBy, columns = {} } of list) {
        if (skipped !== undefined) continue;
        const parsed = parseTarget(target);
        const { kind, label } = parsed;
        const room =
          kind === 'range' ? RANGE_WIDTH : kind === 'file' && isFolder(parsed.path) ? FILE_WIDTH : 0;
        const hasPorts = kind === 'bad' && /^\S+[\s,;]+\d/.test(target);
        if ((kind !== 'bad' || hasPorts || list === operands) && fault === undefined) {
          found.longest = Math.max(
            found.longest,
            label.length + (room || (ports || flags.port ? PORT_WIDTH : 0)),
          );
        }
        for (const [name, { length }] of Object.entries(columns)) {
          found.widths.set(name, Math.max(length, found.widths.get(name) ?? 0));
        }
        if (room > 0 || foundBy || hasPorts || (flags.port?.length ?? 0) > 1) found.count = undefined;
        else if (found.count !== undefined) found.count += ports?.length ?? 1;
        if (++seen >= most) return found;
      }
    }
  } catch {
    // The run meets the same fault, and gives the results that come before it first.
  }
  return found;
}
