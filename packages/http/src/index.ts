export type { HttpRequest, HttpResponse, Remote, RequestOptions } from './message.js';
export { createPool, type Pool, type PoolOptions } from './pool.js';
