import type { lookup } from 'node:dns';
import { EventEmitter } from 'node:events';
import type { Resolver } from './seams.js';

// Registered symbols, because the policy and the program may each have their own copy of Hawser.
const POLICY = Symbol.for('hawser.processPolicy');
const EXEMPT = Symbol.for('hawser.exempt');

/** Where things that hold for the whole thread are kept. Under Jest each test file has its own `globalThis`, but Node's modules are shared. */
export const threadWide: object = EventEmitter;

/** Among the options of `net.connect`, the key of a `DialNote`. */
export const DIAL_NOTE = Symbol.for('hawser.dialNote');

/** What a dialer, which connects to an address, tells a process's policy. */
export interface DialNote {
  /** The name that the address was found for. */
  host?: string;
  /** The connection is the policy's own, or leads to a nameserver. */
  exempt?: boolean;
}

/** What the packages beneath `@hawser/global` need to know of the policy that it has installed. */
export interface ProcessPolicy {
  /** The resolver that stands in for the OS's, if there is one. */
  resolver(): Resolver | undefined;
  /** `dns.lookup` as it was before. */
  osLookup: typeof lookup;
  /** The roots, as PEM, that a TLS client is to trust too. `hasOwn` says that it names a `ca` itself. */
  addedRoots(hasOwn: boolean): readonly string[];
  /** The total time for each HTTP request, if it sets one. */
  timeout: number | undefined;
  /** The options that a transport is to use in place of its own, if any. It gives the same object each time. */
  transportOptions(own: object, resolver: Resolver): object | undefined;
}

/** The installed policy, if any. */
export function processPolicy(): ProcessPolicy | undefined {
  return (threadWide as { [POLICY]?: ProcessPolicy })[POLICY];
}

/** A client's own total time for a request, or the policy's if that is less. */
export function timeoutUnderPolicy(own: number | undefined): number | undefined {
  const limit = processPolicy()?.timeout;
  return limit !== undefined && (own === undefined || own > limit) ? limit : own;
}

/** Sets what `processPolicy` gives. */
export function setProcessPolicy(policy: ProcessPolicy | undefined): void {
  if (policy === undefined) Reflect.deleteProperty(threadWide, POLICY);
  else Object.defineProperty(threadWide, POLICY, { value: policy, configurable: true });
}

/** Marks a resolver, and so the dialers that use it, or a TLS context, as one that the policy leaves alone. */
export function exempt<Thing extends object>(thing: Thing): Thing {
  return Object.defineProperty(thing, EXEMPT, { value: true });
}

/** Whether `exempt` has marked it. */
export function isExempt(thing: object): boolean {
  return EXEMPT in thing;
}
