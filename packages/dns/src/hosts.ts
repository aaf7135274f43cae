import { isIP } from 'node:net';
import { resolve } from 'node:path';
import type { Address } from '@hawser/core';
import { canonicalHost, decodeTextFile, nodeFs, printable, withoutBrackets } from '@hawser/core/kit';
import { readConfigFile } from './config-file.js';
import { withoutDot } from './names.js';

type Table = Map<string, Address[]>;

// File times are coarse: a second edit this soon after the first may leave them, and the size, the same.
const SETTLING = 100;

/** The names that are answered without asking anyone: the `hosts` option first, then the hosts file. */
export class Hosts {
  readonly #given: Table;
  readonly #path: string | undefined;
  #filed: Table = new Map();
  #version = '';

  constructor(hosts: unknown, path: string | undefined) {
    this.#given = tableOf(hosts);
    if (path === undefined) return;
    this.#path = resolve(path);
    this.#load(this.#path);
  }

  /** The result is the table's own: copy it before handing it out. */
  addressesOf(name: string): readonly Address[] | undefined {
    return this.#given.get(name) ?? (this.#path === undefined ? undefined : this.#current().get(name));
  }

  /** Whether the option lists it, and not only the file. */
  isGiven(name: string): boolean {
    return this.#given.has(name);
  }

  namesOf(address: string): string[] {
    const names = new Set<string>();
    for (const table of [this.#given, this.#current()]) {
      for (const [name, addresses] of table) {
        if (addresses.some((each) => each.address === address)) names.add(name);
      }
    }
    return [...names];
  }

  #current(): Table {
    try {
      if (this.#path !== undefined && versionOf(this.#path).id !== this.#version) this.#load(this.#path);
    } catch {
      // An editor that replaces the file removes it for a moment. What it last said holds meanwhile.
    }
    return this.#filed;
  }

  #load(path: string): void {
    const { id, settled } = versionOf(path);
    this.#filed = parseHostsFile(decodeTextFile(readConfigFile(path, 'hostsFile')));
    this.#version = settled ? id : '';
  }
}

function versionOf(path: string): { id: string; settled: boolean } {
  try {
    const { ino, size, ctimeMs } = nodeFs().statSync(path);
    return { id: `${ino} ${size} ${ctimeMs}`, settled: Math.abs(Date.now() - ctimeMs) > SETTLING };
  } catch {
    return { id: 'unreadable', settled: false };
  }
}

/** Reads hosts(5), passing over what is neither an address nor a name. */
function parseHostsFile(text: string): Table {
  const table: Table = new Map();
  for (const line of text.split('\n')) {
    const [first, ...names] = line.replace(/#.*/s, '').trim().split(/\s+/);
    const address = addressOf(first);
    if (address === undefined) continue;
    for (const name of names) {
      try {
        add(table, name, address);
      } catch {
        // The line's other names still count.
      }
    }
  }
  return withoutRepeats(table);
}

function tableOf(hosts: unknown = {}): Table {
  if (typeof hosts !== 'object' || hosts === null || Array.isArray(hosts)) {
    throw new TypeError("hosts must map names to addresses, like { 'api.test': '127.0.0.1' }.");
  }
  const table: Table = new Map();
  for (const [name, value] of hosts instanceof Map ? hosts : Object.entries(hosts)) {
    const addresses = [value].flat().map(addressOf);
    if (addresses.length === 0 || addresses.includes(undefined)) {
      throw new TypeError(`hosts["${printable(String(name))}"] must be an IP address, or a list of them.`);
    }
    for (const address of addresses) add(table, name, address as Address);
  }
  return withoutRepeats(table);
}

function addressOf(text: unknown): Address | undefined {
  const bare = typeof text === 'string' ? withoutBrackets(text) : '';
  const family = isIP(bare);
  return family === 0 ? undefined : { address: canonicalHost(bare), family: family as 4 | 6 };
}

function add(table: Table, name: string, address: Address): void {
  const key = withoutDot(canonicalHost(name));
  const known = table.get(key);
  if (known === undefined) table.set(key, [address]);
  else known.push(address);
}

function withoutRepeats(table: Table): Table {
  for (const [name, addresses] of table) {
    if (addresses.length > 1)
      table.set(name, [...new Map(addresses.map((each) => [each.address, each])).values()]);
  }
  return table;
}
