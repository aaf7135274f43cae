export type { HeaderFields, ResponseHead } from '@hawser/wire';
export { remoteOf } from './connection.js';
export type { Chunks, HttpRequest, HttpResponse, Remote, RequestOptions } from './message.js';
export { createPool, type Pool, type PoolOptions } from './pool/pool.js';
export { isRedirect, resolveLocation } from './redirect.js';
