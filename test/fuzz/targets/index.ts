import { autoproxyTargets } from './autoproxy.js';
import { cliTargets } from './cli.js';
import { connectTargets } from './connect.js';
import { dnsTargets } from './dns.js';
import { globalTargets } from './global.js';
import { httpTargets } from './http.js';
import { openerTargets } from './opener.js';
import { proxyTargets } from './proxy.js';
import { rulecheckTargets } from './rulecheck.js';
import { tlsTargets } from './tls.js';

export const TARGETS = [
  httpTargets,
  proxyTargets,
  autoproxyTargets,
  dnsTargets,
  connectTargets,
  openerTargets,
  tlsTargets,
  rulecheckTargets,
  cliTargets,
  globalTargets,
].flat();
