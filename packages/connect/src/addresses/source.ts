import { type Address, HawserError } from '@hawser/core';
import { printable, toHawserError } from '@hawser/core/kit';
import { type Family, isLinkLocal, parseAddress } from './address.js';

/** The local addresses that one call may connect from. */
export interface Source {
  /** Set if they are all of one family. */
  family: Family | undefined;
  addresses: Address[];
}

function sourceOf(all: Address[], forced: Family | undefined): Source | undefined {
  const addresses = all.filter(({ family }) => forced === undefined || family === forced);
  const [first] = addresses;
  if (first === undefined) return undefined;
  return {
    addresses,
    family: addresses.every(({ family }) => family === first.family) ? first.family : undefined,
  };
}

/** Each interface's addresses. A link-local one has the interface's name as its zone. */
function interfaces(): Map<string, Address[]> {
  const found = new Map<string, Address[]>();
  try {
    for (const [name, list = []] of Object.entries(process.getBuiltinModule('node:os').networkInterfaces())) {
      const addresses = list.map(
        ({ address, scopeid }): Address => ({
          address: scopeid ? `${address}%${name}` : address,
          family: address.includes(':') ? 6 : 4,
        }),
      );
      found.set(name, addresses);
    }
  } catch (error) {
    throw toHawserError(error, 'connect', 'Could not list the network interfaces');
  }
  return found;
}

/** This machine's addresses; none where a sandbox hides them. */
export function ownAddresses(): Address[] {
  try {
    return [...interfaces().values()].flat();
  } catch {
    return [];
  }
}

/** Checks `localAddress`. An interface is read again at each call, because its addresses come and go. */
export function sourceReader(localAddress: string, forced: Family | undefined): () => Source {
  if (typeof localAddress !== 'string') {
    throw new TypeError('localAddress must be a string: an IP address, or the name of a network interface.');
  }
  const shown = `localAddress "${printable(localAddress)}"`;
  const literal = parseAddress(localAddress.replace(/^\[(.*)\]$/, '$1'));
  const addresses = literal ? [literal] : interfaces().get(localAddress);
  if (addresses === undefined) {
    const names = printable([...interfaces().keys()].join(', '));
    throw new TypeError(
      `${shown} is neither an IP address nor an interface that is up. These are: ${names}.`,
    );
  }
  const initial = sourceOf(addresses, forced);
  if (initial === undefined) {
    throw new TypeError(
      `${shown} gives no IPv${forced} address, but family is ${forced}. Change one of them.`,
    );
  }
  if (literal) return () => initial;
  return () => {
    const current = sourceOf(interfaces().get(localAddress) ?? [], forced);
    if (current !== undefined) return current;
    const message = `${shown} no longer has a usable address. Check that the interface is up.`;
    throw new HawserError(message, { code: 'EADDRNOTAVAIL', phase: 'connect' });
  };
}

/** RFC 6724 §5, rule 2: the source has the destination's scope, and a link-local one reaches no further. */
export function sourceFor({ addresses }: Source, to: Address): string {
  const usable = addresses.filter(({ family }) => family === to.family);
  const local = isLinkLocal(to.address);
  const chosen =
    usable.find(({ address }) => isLinkLocal(address) === local) ?? (local ? usable[0] : undefined);
  if (chosen !== undefined) return chosen.address;
  const message = `localAddress gives only a link-local address, which cannot reach ${to.address}.`;
  throw new HawserError(message, { code: 'EADDRNOTAVAIL', phase: 'connect' });
}
