// What @hawser/global and @hawser/audit need. This entry point promises nothing to other programs.

export { type Inspector, inspector } from './inspect.js';
export { type Identity, identityOf } from './options/identity.js';
export { type Tuning, tuningOf } from './options/tuning.js';
