export { audit } from './audit.js';
export type { FoundBy, InventoryEntry, Skip } from './inventory/entry.js';
export { INVENTORY_FORMATS, type InventoryFormat } from './inventory/formats/detect.js';
export type { ColumnOptions } from './inventory/formats/headings.js';
export {
  type InventoryOptions,
  type InventoryReader,
  type InventorySource,
  readInventory,
} from './inventory/inventory.js';
export { parsePorts } from './inventory/ports.js';
export type { Targets } from './inventory/subjects.js';
export {
  type BadTarget,
  type FileTarget,
  type HostTarget,
  type ParsedTarget,
  parseTarget,
  type RangeTarget,
} from './inventory/target.js';
export type { AuditOptions, Shard } from './options.js';
export {
  type AuditFailure,
  type AuditFinding,
  type AuditProblemCode,
  type AuditResult,
  type AuditWarningCode,
  type CertificateSummary,
  type ChainEvidence,
  type Evidence,
  evidenceOf,
  type FindingCode,
  type NotChecked,
  type OldServerCode,
  type OtherChain,
  type Status,
  WORST_FIRST,
} from './result.js';
