// What @hawser/global and @hawser/audit need. This entry point promises nothing to other programs.

export { type Inspector, inspector } from './inspect.js';
export { identityOf } from './options/identity.js';
export { tuningOf } from './options/tuning.js';
