export { Deadline } from './deadline.js';
export {
  canonicalHost,
  canonicalTarget,
  checkDuration,
  checkFamily,
  checkOptionNames,
  checkResolver,
  decodeTextFile,
  dialWithin,
  firstToConnect,
  hostPort,
  type Limits,
  lazy,
  limitsOf,
  lookupWithin,
  type Milestones,
  milestones,
  observable,
  operation,
  printable,
  throwIfEnded,
  toHawserError,
  type Watch,
  type Watched,
  type Ways,
  watch,
  within,
} from './deprecated.js';
export { HawserError, type HawserErrorOptions, TimeoutError, type TimeoutErrorOptions } from './errors.js';
export type {
  AddressFields,
  AnswerSource,
  CallEvent,
  ErrorSummary,
  EventFields,
  EventOf,
  HeadFields,
  LookupFields,
  NestedPurpose,
  OnEvent,
  RequestFields,
  RouteSource,
  TunnelFields,
} from './events/call-event.js';
export { withEvents } from './events/trace.js';
export type { Address, ByteSource, CallOptions, Dial, Phase, Resolver, Target } from './seams.js';
export { systemResolver } from './system-resolver.js';
