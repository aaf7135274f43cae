// What @hawser/global needs for the sockets that Node connects. This entry point promises nothing to other programs.

export type { Family } from './addresses/address.js';
export { publicOnly } from './addresses/public-only.js';
export { checkName, judge, type Policy, policyOf } from './allow.js';
export { allFailed, wrongFamily } from './errors.js';
