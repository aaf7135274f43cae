export { RetryHandler } from './handler.js';
export type { RetryEvent, RetryFailure, RetryOptions } from './policy.js';
