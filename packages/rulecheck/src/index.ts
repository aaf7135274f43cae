export { checkRules } from './check.js';
export { type Config, loadConfig } from './config.js';
export { withDefaultOff } from './default-off.js';
export { type Distance, type Metric, pageDistance } from './distance/page-distance.js';
export type { Finding, FindingKind } from './finding.js';
export { type LoadOptions, loadRules, type Rewrite, type Rules } from './rules.js';
export type { CheckOptions, LogLevel } from './settings.js';
