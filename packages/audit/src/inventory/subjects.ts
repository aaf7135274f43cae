import { addAbortSignal, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { HawserError } from '@hawser/core';
import { printable } from '@hawser/core/kit';
import type { Settings } from '../options.js';
import type { InventoryEntry } from './entry.js';
import { expand } from './expand.js';
import { Inventory } from './inventory.js';
import type { SingleTarget } from './target.js';

/** Targets start in small batches. Otherwise their time limits would run out while they wait for the CPU. */
const STARTS_PER_TURN = 16;

/** What `audit` takes: a target, an entry, or any iterable of these or of other iterables, as an inventory is. */
export type Targets = string | URL | InventoryEntry | Iterable<Targets> | AsyncIterable<Targets>;

/** What one result is about. */
export interface Subject
  extends Pick<InventoryEntry, 'list' | 'line' | 'address' | 'columns' | 'foundBy' | 'nameless'> {
  target: SingleTarget;
}

const isIterable = (value: object): boolean => Symbol.iterator in value || Symbol.asyncIterator in value;

/** Yields the targets of this shard as they are needed. */
export async function* subjectsOf(
  targets: Targets,
  settings: Settings,
  signal: AbortSignal,
): AsyncGenerator<Subject> {
  const { shard, onSkip } = settings;
  let hasInventory = false;

  async function* entriesIn(given: Targets): AsyncGenerator<InventoryEntry> {
    if (typeof given === 'string' || given instanceof URL) yield { target: String(given) };
    else if (given instanceof Inventory) {
      hasInventory = true;
      yield* given.read(signal);
    } else if (isIterable(Object(given)) && !ArrayBuffer.isView(given)) {
      if (given instanceof Readable) addAbortSignal(signal, given);
      for await (const each of given as AsyncIterable<Targets>) yield* entriesIn(each);
    } else if (typeof (given as InventoryEntry)?.target === 'string') yield given as InventoryEntry;
    else {
      throw new TypeError(
        "A target must be a string such as 'api.test:443', a URL or { target }. Give a list's bytes or stream to readInventory.",
      );
    }
  }

  let position = 0;
  let started = 0;
  let skips = 0;
  for await (const entry of entriesIn(targets)) {
    const { list, line, address } = entry;
    const columns =
      entry.columns &&
      Object.fromEntries(
        Object.entries(entry.columns).map((pair) => pair.map((text) => printable(String(text)))),
      );
    for await (const { skipped, target, foundBy, nameless } of expand(entry, settings)) {
      signal.throwIfAborted();
      if ((skipped === undefined ? position++ : skips++) % shard.count !== shard.index) continue;
      if (++started % STARTS_PER_TURN === 0) await setImmediate();
      if (skipped === undefined) yield { target, foundBy, nameless, list, line, address, columns };
      else onSkip?.({ target: target.label, reason: skipped, line: line ?? null });
    }
  }
  // An export that came out empty must not pass for a healthy fleet.
  if (position === 0 && hasInventory) {
    throw new HawserError('There is no target. Name a host or a file, or list them one a line.', {
      code: 'ERR_NO_TARGET',
    });
  }
}
