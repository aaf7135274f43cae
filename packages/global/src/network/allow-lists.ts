import { isIP } from 'node:net';
import type { Attempt } from '@hawser/connect';
import type { Policy as Rule } from '@hawser/connect/kit';
import type { Address, HawserError } from '@hawser/core';
import { LruCache } from '@hawser/core/kit';
import type { Settings } from '../layers.js';
import { loadConnect } from '../packages.js';

const MAX_ADDRESSES = 4096;
const MAX_NAMES = 64;

/** The `allow` of every layer, each of which must admit a target. */
export class AllowLists {
  readonly #rules: Rule[];
  /** The names that the program has looked up, by address. Some clients, such as gRPC's, then connect to that. */
  readonly #names = new LruCache<string, string[]>(MAX_ADDRESSES);

  /** All of them, as the `allow` of a transport. A single list goes as it is, so that a refusal can name its missing rule. */
  readonly asOption: Settings['allows'][number];

  constructor(allows: Settings['allows']) {
    this.#rules = allows.map((allow) => loadConnect().policyOf(allow) as Rule);
    const admitsAll = async (address: string, port: number, host: string): Promise<boolean> =>
      (await this.refusal(address, port, host)) === undefined;
    this.asOption = (allows.length === 1 && allows[0]) || admitsAll;
  }

  remember(name: string, found: readonly { address: string }[]): void {
    for (const { address } of found) {
      const others = (this.#names.get(address) ?? []).filter((each) => each !== name);
      this.#names.set(address, [name, ...others].slice(0, MAX_NAMES));
    }
  }

  /** Whether lists alone admit this address, or this name whatever its address. */
  admitsOutright(host: string, port: number): boolean {
    return this.#rules.every((rule) => typeof rule !== 'function' && rule.admits(host, port));
  }

  /** Throws for a name that no address could admit, so that it is not even looked up. */
  checkName(host: string, port: number): void {
    for (const rule of this.#rules) loadConnect().checkName(rule, host, port);
  }

  async refusal(address: string, port: number, host: string): Promise<HawserError | undefined> {
    for (const rule of this.#rules) {
      const refusal = await loadConnect().judge(rule, address, port, host);
      if (refusal !== undefined) return refusal;
    }
    return undefined;
  }

  /** Those addresses of `host` that may be dialled. It throws if there is none, or with `all` if one may not. */
  async admitted(host: string, port: number, found: readonly Address[], all = false): Promise<Address[]> {
    const refused: Attempt[] = [];
    const admitted: Address[] = [];
    for (const each of found) {
      const error = await this.refusal(each.address, port, host);
      if (error === undefined) admitted.push(each);
      else refused.push({ address: each.address, family: each.family, port, error });
    }
    if (all ? refused.length === 0 : admitted.length > 0) return admitted;
    throw loadConnect().allFailed(host, port, refused);
  }

  /** Throws unless this address may be dialled. `name` is what it was found for, if the caller has said. */
  async checkAddress(address: string, port: number, name?: string): Promise<void> {
    for (const each of name === undefined ? (this.#names.get(address) ?? []) : []) {
      if ((await this.refusal(address, port, each)) === undefined) return;
    }
    await this.admitted(name ?? address, port, [{ address, family: isIP(address) as 4 | 6 }]);
  }
}
