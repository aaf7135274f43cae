// What @hawser/global needs for the sockets that Node connects. This entry point promises nothing to other programs.

export { identityOf } from './options/identity.js';
export { tuningOf } from './options/tuning.js';
