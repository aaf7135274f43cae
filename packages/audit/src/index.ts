export { audit } from './audit.js';
export {
  type InventoryEntry,
  type InventoryOptions,
  type InventorySource,
  readInventory,
} from './inventory/inventory.js';
export type { Targets } from './inventory/subjects.js';
export {
  type BadTarget,
  type FileTarget,
  type HostTarget,
  type ParsedTarget,
  parseTarget,
} from './inventory/target.js';
export type { AuditOptions, Shard } from './options.js';
export {
  type AuditFailure,
  type AuditProblemCode,
  type AuditResult,
  type AuditWarningCode,
  type CertificateSummary,
  type ChainEvidence,
  type Evidence,
  evidenceOf,
  type Finding,
  type FindingCode,
  type NotChecked,
  type OldServerCode,
  type OtherChain,
  type Status,
  WORST_FIRST,
} from './result.js';
