// The helpers that the main entry point offers as well as the kit. Each is declared again, because an
// editor shows a deprecation only on a declaration.
import * as kit from './kit.js';

/** @deprecated Import `canonicalHost` from `@hawser/core/kit`. It goes on working here. */
export const canonicalHost: typeof kit.canonicalHost = kit.canonicalHost;
/** @deprecated Import `canonicalTarget` from `@hawser/core/kit`. It goes on working here. */
export const canonicalTarget: typeof kit.canonicalTarget = kit.canonicalTarget;
/** @deprecated Import `checkDuration` from `@hawser/core/kit`. It goes on working here. */
export const checkDuration: typeof kit.checkDuration = kit.checkDuration;
/** @deprecated Import `checkFamily` from `@hawser/core/kit`. It goes on working here. */
export const checkFamily: typeof kit.checkFamily = kit.checkFamily;
/** @deprecated Import `checkOptionNames` from `@hawser/core/kit`. It goes on working here. */
export const checkOptionNames: typeof kit.checkOptionNames = kit.checkOptionNames;
/** @deprecated Import `checkResolver` from `@hawser/core/kit`. It goes on working here. */
export const checkResolver: typeof kit.checkResolver = kit.checkResolver;
/** @deprecated Import `decodeTextFile` from `@hawser/core/kit`. It goes on working here. */
export const decodeTextFile: typeof kit.decodeTextFile = kit.decodeTextFile;
/** @deprecated Import `dialWithin` from `@hawser/core/kit`. It goes on working here. */
export const dialWithin: typeof kit.dialWithin = kit.dialWithin;
/** @deprecated Import `firstToConnect` from `@hawser/core/kit`. It goes on working here. */
export const firstToConnect: typeof kit.firstToConnect = kit.firstToConnect;
/** @deprecated Import `hostPort` from `@hawser/core/kit`. It goes on working here. */
export const hostPort: typeof kit.hostPort = kit.hostPort;
/** @deprecated Import `lazy` from `@hawser/core/kit`. It goes on working here. */
export const lazy: typeof kit.lazy = kit.lazy;
/** @deprecated Import `limitsOf` from `@hawser/core/kit`. It goes on working here. */
export const limitsOf: typeof kit.limitsOf = kit.limitsOf;
/** @deprecated Import `lookupWithin` from `@hawser/core/kit`. It goes on working here. */
export const lookupWithin: typeof kit.lookupWithin = kit.lookupWithin;
/** @deprecated Import `milestones` from `@hawser/core/kit`. It goes on working here. */
export const milestones: typeof kit.milestones = kit.milestones;
/** @deprecated Import `observable` from `@hawser/core/kit`. It goes on working here. */
export const observable: typeof kit.observable = kit.observable;
/** @deprecated Import `operation` from `@hawser/core/kit`. It goes on working here. */
export const operation: typeof kit.operation = kit.operation;
/** @deprecated Import `printable` from `@hawser/core/kit`. It goes on working here. */
export const printable: typeof kit.printable = kit.printable;
/** @deprecated Import `throwIfEnded` from `@hawser/core/kit`. It goes on working here. */
export const throwIfEnded: typeof kit.throwIfEnded = kit.throwIfEnded;
/** @deprecated Import `toHawserError` from `@hawser/core/kit`. It goes on working here. */
export const toHawserError: typeof kit.toHawserError = kit.toHawserError;
/** @deprecated Import `watch` from `@hawser/core/kit`. It goes on working here. */
export const watch: typeof kit.watch = kit.watch;
/** @deprecated Import `within` from `@hawser/core/kit`. It goes on working here. */
export const within: typeof kit.within = kit.within;
/** @deprecated Import `Limits` from `@hawser/core/kit`. It goes on working here. */
export type Limits = kit.Limits;
/** @deprecated Import `Milestones` from `@hawser/core/kit`. It goes on working here. */
export type Milestones = kit.Milestones;
/** @deprecated Import `Watch` from `@hawser/core/kit`. It goes on working here. */
export type Watch = kit.Watch;
/** @deprecated Import `Watched` from `@hawser/core/kit`. It goes on working here. */
export type Watched = kit.Watched;
/** @deprecated Import `Ways` from `@hawser/core/kit`. It goes on working here. */
export type Ways<Way> = kit.Ways<Way>;
