import { hostPort } from '@hawser/core/kit';
import type { Settings } from '../options.js';
import type { InventoryEntry } from './entry.js';
import { type Found, filesIn, isFolder } from './folder.js';
import { addressesIn } from './range.js';
import { badTarget, parseTarget, splitPorts, withPort } from './target.js';

/** The single hosts and files that an entry stands for: one for each port, address of a range or file of a folder. */
export async function* expand(
  entry: InventoryEntry,
  { starttls, ports: usualPorts }: Settings,
): AsyncGenerator<Found & Pick<InventoryEntry, 'foundBy' | 'nameless'>> {
  const { fault, skipped, foundBy, nameless } = entry;
  if (fault !== undefined || skipped !== undefined) {
    return yield { target: badTarget(entry.target, fault ?? ''), skipped };
  }
  const { text, ports: own, isBare } = splitPorts(entry.target);
  const target = parseTarget(text, starttls);
  const bad = (why: string): Found => ({ target: badTarget(entry.target, why) });
  if (target.kind === 'bad') return yield bad(target.fault);
  if (target.kind === 'file') return yield* isFolder(target.path) ? filesIn(target) : [{ target }];
  if (typeof own === 'string') return yield bad(own);
  if (own && entry.ports && String(own) !== String(entry.ports)) {
    return yield bad(
      `Its port is ${own.join(', ')}, and its row says ${entry.ports.join(', ')}. Remove one.`,
    );
  }
  const ports = own ?? entry.ports ?? (isBare ? usualPorts : undefined);
  if (target.kind === 'host') {
    for (const port of ports ?? [undefined]) {
      yield { target: port === undefined ? target : withPort(target, port), foundBy, nameless };
    }
    return;
  }
  const addresses = await addressesIn(target.network, target.prefix);
  if (typeof addresses === 'string') return yield bad(addresses);
  for (const host of addresses) {
    for (const port of ports ?? [target.port]) {
      const label = hostPort(host, port);
      yield { target: { kind: 'host', label, host, port, starttls }, foundBy: 'range', nameless: true };
    }
  }
}
