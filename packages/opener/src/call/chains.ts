import type { OnEvent } from '@hawser/core';
import { checkMemberNames } from '../messages/urllib-mistakes.js';
import { DEFAULT_ORDER, type Handler } from './handler.js';
import { checkSchemes } from './settings.js';

const STAGES = ['request', 'open', 'response', 'error', 'beforeResend'] as const;

/** For one scheme, the handlers of each stage in order. */
export type Chain = Record<(typeof STAGES)[number], Handler[]>;

/** An opener's handlers. The chain for a scheme is worked out once. */
export class Chains {
  readonly #entries: { handler: Handler; schemes: string[] | undefined; rank: number }[] = [];
  readonly #known = new Map<string, Chain>();

  /** The `onEvent` of each handler that has one; `undefined` if none has. */
  listeners: readonly OnEvent[] | undefined;

  get handlers(): Handler[] {
    return this.#entries.map(({ handler }) => handler);
  }

  /** Among handlers of equal `order`, the default ones go last. */
  add(handler: Handler, isDefault: boolean): void {
    if (!isDefault) checkHandler(handler);
    const schemes = handler.schemes === undefined ? undefined : checkSchemes(handler.schemes);
    this.#entries.push({ handler, schemes, rank: Number(isDefault) });
    const orderOf = (each: Handler): number => each.order ?? DEFAULT_ORDER;
    this.#entries.sort((a, b) => orderOf(a.handler) - orderOf(b.handler) || a.rank - b.rank);
    this.#known.clear();
    if (handler.onEvent !== undefined)
      this.listeners = [...(this.listeners ?? []), handler.onEvent.bind(handler)];
  }

  /** `protocol` is the scheme with its colon. */
  for(protocol: string): Chain {
    const known = this.#known.get(protocol);
    if (known !== undefined) return known;
    const scheme = protocol.slice(0, -1);
    const asked = this.#entries.filter(({ schemes }) => schemes === undefined || schemes.includes(scheme));
    const chain: Chain = { request: [], open: [], response: [], error: [], beforeResend: [] };
    for (const { handler } of asked) {
      for (const stage of STAGES) if (handler[stage] !== undefined) chain[stage].push(handler);
    }
    // Only schemes that some handler names are kept, so that callers' URLs cannot grow the map.
    if (asked.some(({ schemes }) => schemes !== undefined)) this.#known.set(protocol, chain);
    return chain;
  }
}

function checkHandler(handler: Handler): void {
  checkMemberNames(handler);
  const stages = ([...STAGES, 'onEvent', 'close'] as const).filter((stage) => handler?.[stage] !== undefined);
  if (stages.length === 0) {
    throw new TypeError('A handler must be an object with a request, open, response, error or close method.');
  }
  for (const stage of stages) {
    const kind = typeof handler[stage];
    if (kind !== 'function' && !(stage === 'error' && kind === 'object')) {
      throw new TypeError(`A handler's ${stage} must be a function.`);
    }
  }
  if (handler.order !== undefined && (typeof handler.order !== 'number' || Number.isNaN(handler.order))) {
    throw new TypeError("A handler's order must be a number.");
  }
}
