export type { CacheOptions } from './lookup/cache.js';
export type { DnsRecord, RecordData, RecordType } from './message/records.js';
export type { ResolverOptions } from './options.js';
export { createResolver, type DnsResolver } from './resolver.js';
