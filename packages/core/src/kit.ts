// Helpers that Hawser's own packages share. This entry point promises nothing to other programs.

export { adoptConnection } from './adopt.js';
export { AnswerWatch, type Asked } from './answer-watch.js';
export { captureContext, detached, detachSocket } from './async-context.js';
export { nodeCrypto, nodeDgram, nodeFs, nodeTls } from './builtins.js';
export { concurrently } from './concurrently.js';
export { checkDuration, checkInterval } from './deadline.js';
export { affordableConcurrency, ranOutOfDescriptors, spareDescriptors } from './descriptors.js';
export {
  dialThrough,
  type Handshaker,
  onSetback,
  type RacingDial,
  racingDial,
  reportSetback,
  type Setback,
  shareSetbacks,
} from './dial-through.js';
export { dialExplained, dialWithin, explained } from './dial-within.js';
export { type Environment, environmentWith } from './environment.js';
export {
  copyError,
  invalidUrl,
  isOutOfDescriptors,
  RAISE_LIMIT,
  systemReason,
  toHawserError,
  withOtherFailures,
} from './errors.js';
export { addedListeners, withListener } from './events/added-listeners.js';
export { type LookupOptions, reportedLookup } from './events/lookup.js';
export { redactHead, redactHeaders, redactUrl, redactUrls, summarize } from './events/redact.js';
export {
  answeredBy,
  beginCall,
  type CallState,
  checkOnEvent,
  currentCall,
  detailOf,
  guarded,
  isHeard,
  nested,
  Trace,
} from './events/trace.js';
export { failResponse } from './fail-response.js';
export { firstToConnect, type Ways } from './first-to-connect.js';
export {
  canonicalHost,
  canonicalTarget,
  destinationOf,
  hostPort,
  ipv6Groups,
  refuseOnion,
  withoutBrackets,
} from './host.js';
export { IdleSlot, type Peer, TELLING_SILENCE } from './idle-budget.js';
export { IdleTimer } from './idle-timer.js';
export { lazy, lazyImport } from './lazy.js';
export { type Limits, limitsOf, throwIfEnded } from './limits.js';
export { lookupWithin, noAddress } from './lookup-within.js';
export { LruCache } from './lru-cache.js';
export { type Milestones, milestones } from './milestones.js';
export { asNodeLookup, familyOf, type Lookup, lookupFields } from './node-lookup.js';
export { observable } from './observe.js';
export { operation, within } from './operation.js';
export { checkCount, checkFamily, checkFlag, checkOptionNames, checkResolver } from './options.js';
export { Pacer } from './pacer.js';
export {
  DIAL_NOTE,
  type DialNote,
  exempt,
  isExempt,
  type ProcessPolicy,
  processPolicy,
  setProcessPolicy,
  threadWide,
  timeoutUnderPolicy,
} from './process-policy.js';
export { type RacePlan, race } from './race.js';
export { openPipe, pathOf, readWholeFile, withoutBlocking } from './read-file.js';
export { requireLibrary } from './require-library.js';
export { LazyLimits, Scope } from './scope.js';
export { SocketScope } from './socket-scope.js';
export { osResolver } from './system-resolver.js';
export { pathBeside, regularFileAt, replaceFile, TempFile, type TempFileOptions } from './temp-file.js';
export {
  bytesOfText,
  decodeTextFile,
  decodeTextFileKeepingBytes,
  printable,
  textOfBytes,
  utf16Of,
} from './text.js';
export {
  checkOneLine,
  decodeUserinfo,
  encodeUserinfo,
  percentDecode,
  targetOfUrl,
  urlOf,
  writtenTarget,
} from './url-bytes.js';
export { checkUserinfo, hasBackslashInUserinfo } from './userinfo.js';
export { type Watch, type Watched, watch } from './watch.js';
export { isNullDevice, isWindowsDevice, systemPath, windowsFileName } from './windows-paths.js';
export { copyUrl, readUrl, withSystemZone, zoneOf } from './zone.js';
