export type { CacheOptions } from './cache.js';
export type { ResolverOptions } from './options.js';
export type { DnsRecord, RecordData, RecordType } from './records.js';
export { createResolver, type DnsResolver } from './resolver.js';
