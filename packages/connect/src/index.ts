export { publicOnly } from './addresses/public-only.js';
export type { Allow } from './allow.js';
export { AllowRules } from './allow-list.js';
export { createDialer } from './dialer.js';
export { type Attempt, ConnectError } from './errors.js';
export { guardDialer } from './guard.js';
export type { DialerOptions, GuardOptions } from './options.js';
