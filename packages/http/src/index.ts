export type { HeaderFields, ResponseHead } from '@hawser/wire';
export { remoteOf } from './connection.js';
export { targetOf } from './exchange/outgoing.js';
export type {
  Chunks,
  Http1Options,
  HttpRequest,
  HttpResponse,
  PendingRequest,
  Remote,
  RequestOptions,
} from './message.js';
export { chunksOf, encodeForm, encodeMultipart, type MultipartPart } from './multipart.js';
export type { PoolPolicy } from './pool/policy.js';
export { createPool, type Pool, type PoolOptions } from './pool/pool.js';
export type { ReservedConnection } from './pool/reserved-connection.js';
export { type OriginStats, type PoolStats, sumStats } from './pool/stats.js';
export { isRedirect, resolveLocation } from './redirect.js';
