import { printable } from '@hawser/core/kit';
import type { DnsRecord } from '@hawser/dns';

const absolute = (name: string): string => (name.endsWith('.') ? name : `${name}.`);
const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** The data as a zone file has it (RFC 1035 §5.1). */
function presentation(record: DnsRecord): (string | number)[] {
  switch (record.type) {
    case 'A':
    case 'AAAA':
      return [record.data];
    case 'CNAME':
    case 'NS':
    case 'PTR':
      return [absolute(record.data)];
    case 'MX':
      return [record.data.preference, absolute(record.data.exchange)];
    case 'TXT':
      return record.data.map(quoted);
    case 'SRV':
      return [record.data.priority, record.data.weight, record.data.port, absolute(record.data.target)];
    case 'SOA': {
      const { mname, rname, serial, refresh, retry, expire, minimum } = record.data;
      return [absolute(mname), absolute(rname), serial, refresh, retry, expire, minimum];
    }
    case 'CAA':
      return [record.data.flags, record.data.tag, quoted(record.data.value)];
    case 'TLSA':
      return [record.data.usage, record.data.selector, record.data.matchingType, record.data.certificate];
  }
}

export function formatData(record: DnsRecord): string {
  return printable(presentation(record).join(' '));
}

/** A line as in dig's answer section. */
export function formatRecord(record: DnsRecord): string {
  return [printable(absolute(record.name)), record.ttl, 'IN', record.type, formatData(record)].join('\t');
}
