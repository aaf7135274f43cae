import { type InventoryEntry, UnreadableList } from '../entry.js';
import type { Line } from '../lines.js';
import { TOO_LONG } from './plain.js';

/** Of a record in parentheses, only the first words are needed. */
const MAX_WORDS = 8;
const TOKEN = /"(?:\\.|[^"\\])*"|;.*|[()]|(?:\\.|[^\s;()"\\])+|\S/g;
const TTL_OR_CLASS = /^(?:\d+|(?:\d+[smhdw])+\d*|IN|CH|HS|CLASS\d+)$/i;
const HOST_TYPES = ['A', 'AAAA', 'CNAME', 'ALIAS', 'ANAME', 'HTTPS', 'TYPE1', 'TYPE5', 'TYPE28'];
const OTHER_TYPES =
  /^(?:SOA|NS|MX|TXT|SPF|SRV|PTR|CAA|DNAME|DS|CDS|C?DNSKEY|RRSIG|NSEC3?|NSEC3PARAM|TLSA|SMIMEA|SSHFP|NAPTR|LOC|HINFO|RP|SVCB|URI|CERT|OPENPGPKEY|ZONEMD|CSYNC|AFSDB|DHCID|IPSECKEY|KEY|SIG|KX|APL|EUI48|EUI64|WKS|TSIG|TYPE\d+)$/;
const ZONE_LINE =
  /^\$(?:ORIGIN|TTL|INCLUDE|GENERATE)\s|^[^\s,;]*\s+(?:\d\w*\s+)?(?:IN\s+(?:\d\w*\s+)?(?:A|AAAA|CNAME|SOA|NS|MX|TXT|SRV|CAA)\s+\S|(?:A|AAAA)\s+[\da-f]*[.:]|(?:CNAME|SOA|NS)\s+\S+\.)/i;

/** Whether only a zone file would have this line. */
export const isZoneLine = (text: string): boolean => ZONE_LINE.test(text);

interface ZoneRecord {
  line: number;
  /** The first is the owner's name, and is empty if that is the last record's. */
  words: string[];
  fault?: string;
}

/** RFC 1035 §5.1: a record is a line, or the lines that parentheses hold together. */
async function* recordsOf(lines: AsyncIterable<Line>): AsyncGenerator<ZoneRecord> {
  let record: ZoneRecord = { line: 0, words: [] };
  let depth = 0;
  for await (const { number, text, cut } of lines) {
    if (depth === 0) record = { line: number, words: /^\s/.test(text) ? [''] : [] };
    if (cut) record.fault = TOO_LONG;
    for (const [token] of text.matchAll(TOKEN)) {
      if (token === '(') depth++;
      else if (token === ')') depth = Math.max(0, depth - 1);
      else if (!token.startsWith(';') && record.words.length < MAX_WORDS) record.words.push(token);
    }
    if (depth === 0 && record.words.some(Boolean)) yield record;
  }
  if (depth > 0) throw new UnreadableList(`the parenthesis at line ${record.line} is never closed`);
}

/** The names of a zone that have an address or are an alias, each once. */
export async function* zoneEntries(
  lines: AsyncIterable<Line>,
  list: string,
  firstOrigin: string | undefined,
): AsyncGenerator<InventoryEntry> {
  const seen = new Set<string>();
  let origin = firstOrigin?.replace(/\.?$/, '.');
  let owner: string | undefined;
  const absolute = (name: string): string | undefined => {
    if (name.endsWith('.')) return name;
    return origin && (name === '@' ? origin : `${name}.${origin === '.' ? '' : origin}`);
  };
  for await (const { line, words, fault } of recordsOf(lines)) {
    const [first = '', ...rest] = words;
    const directive = first.toUpperCase();
    if (directive === '$ORIGIN') origin = rest[0] && absolute(rest[0]);
    else if (directive === '$TTL') continue;
    else if (first.startsWith('$')) {
      const remedy = 'Give the zone as "named-compilezone -F text" prints it.';
      yield { target: first, list, line, fault: `This directive is not followed. ${remedy}` };
    } else {
      if (first !== '') owner = absolute(first)?.toLowerCase();
      const type = rest.find((word) => !TTL_OR_CLASS.test(word))?.toUpperCase() ?? '';
      if (type === 'SOA') origin ??= owner;
      if (OTHER_TYPES.test(type) && !HOST_TYPES.includes(type)) continue;
      if (fault !== undefined || !HOST_TYPES.includes(type)) {
        yield {
          target: words.join(' ').trim(),
          list,
          line,
          fault: fault ?? 'This is not a record of a zone.',
        };
        continue;
      }
      if (owner === undefined) {
        throw new UnreadableList(
          `the name at line ${line} is relative, and no $ORIGIN says to what. Name the zone with the option origin`,
        );
      }
      if (seen.has(owner)) continue;
      // A copy, because a slice would keep its whole chunk of the file alive.
      seen.add(Buffer.from(owner).toString());
      const entry = { target: owner.slice(0, -1), list, line };
      if (owner.startsWith('*.')) yield { ...entry, skipped: 'a wildcard names no host' };
      else if (/(?:^|\.)_/.test(owner)) yield { ...entry, skipped: 'a name with a _label is no host' };
      else yield { ...entry, foundBy: 'zone' };
    }
  }
}
