export { checkDuration, Deadline } from './deadline.js';
export { dialWithin } from './dial-within.js';
export {
  HawserError,
  type HawserErrorOptions,
  TimeoutError,
  type TimeoutErrorOptions,
  toHawserError,
} from './errors.js';
export { canonicalHost, canonicalTarget, hostPort } from './host.js';
export { lazy } from './lazy.js';
export { type Limits, limitsOf, throwIfEnded } from './limits.js';
export { lookupWithin } from './lookup-within.js';
export { type Milestones, milestones } from './milestones.js';
export { observable } from './observe.js';
export { operation, within } from './operation.js';
export { checkFamily, checkOptionNames, checkResolver } from './options.js';
export { firstToConnect, type Ways } from './overlap.js';
export type { Address, ByteSource, CallOptions, Dial, Phase, Resolver, Target } from './seams.js';
export { systemResolver } from './system-resolver.js';
export { decodeTextFile, printable } from './text.js';
export { type Watch, type Watched, watch } from './watch.js';
