export { checkRules } from './check.js';
export { type Config, loadConfig } from './config/config.js';
export { type Distance, pageDistance } from './distance/page-distance.js';
export type { Finding, FindingKind } from './finding.js';
export { withDefaultOff } from './rules/default-off.js';
export { type LoadOptions, loadRules, type Rewrite, type Rules } from './rules/rules.js';
export type { CheckOptions, CheckSettings, LogLevel, Metric } from './settings.js';
