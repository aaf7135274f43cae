import type { Shard } from '@hawser/audit';
import type { Command } from 'commander';
import { InvalidArgumentError } from '../arguments.js';

const MAX_CONCURRENCY = 10_000;

export interface BulkFlags {
  concurrency?: number;
  shard?: Shard;
  silent?: boolean;
  progressBar?: boolean;
}

function shardOf(text: string): Shard {
  const [, index, count] = /^(\d{1,9})\/(\d{1,9})$/.exec(text) ?? [];
  if (Number(index) < Number(count)) return { index: Number(index), count: Number(count) };
  throw new InvalidArgumentError('Write it as I/N, with I from 0 to N-1, such as 0/4.');
}

function concurrencyOf(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_CONCURRENCY) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MAX_CONCURRENCY}.`);
}

/** `things` is the plural of what is checked, and `usual` tells the default concurrency. */
export function addBulkFlags(command: Command, things: string, usual: string | number): Command {
  return command
    .option('--concurrency <count>', `how many ${things} to check at once (default: ${usual})`, concurrencyOf)
    .option('--shard <I/N>', 'do only part I of N, counted from 0', shardOf)
    .option('-s, --silent', 'no progress bar')
    .option('-S, --show-error', 'show errors (always so)')
    .option('-#, --progress-bar', 'a progress bar even if standard error is not a terminal');
}

/** Whether the item at `position` of the whole list is this shard's. Items are dealt out like cards. */
export function inShard(position: number, shard: Shard | undefined): boolean {
  return shard === undefined || position % shard.count === shard.index;
}
