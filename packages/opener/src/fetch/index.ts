export { createFetch, type Fetch, type FetchOptions } from './fetch.js';
export type { FetchResponse } from './incoming.js';
