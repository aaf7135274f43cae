import { isAskable } from '../names.js';
import { type Question, RCODE, type Reply } from './message.js';
import type { RecordData, RecordType } from './records.js';

export const MAX_ALIASES = 16;

/** What is believed of a reply. It is shared among callers and with the cache, so it is never handed out. */
export interface Answer {
  /** `alias`: the server stopped at a CNAME, and `name` is still to be asked for. */
  readonly kind: 'records' | 'alias' | 'no-data' | 'no-name';
  /** The end of the CNAME chain. */
  readonly name: string;
  readonly data: readonly RecordData[RecordType][];
  /** On the scale of `performance.now()`. */
  readonly expiresAt: number;
  /** The nameserver that gave it. */
  readonly server?: string;
}

/** Follows the question's CNAME chain through a reply and believes nothing else. Throws on a bad chain. */
export function answerOf(
  question: Question,
  { rcode, answers, soa }: Reply,
  receivedAt: number,
  server?: string,
): Answer {
  let { name } = question;
  let ttl = Number.POSITIVE_INFINITY;
  const answer = (kind: Answer['kind'], data: Answer['data'], own: number): Answer => ({
    kind,
    name,
    data,
    expiresAt: receivedAt + Math.min(ttl, own) * 1000,
    server,
  });

  for (let aliases = 0; ; aliases++) {
    const found = answers.filter((each) => each.name === name && each.type === question.type);
    if (found.length > 0 && rcode === RCODE.NOERROR) {
      // RFC 2181 §5: a set has no duplicates, and lasts as long as its shortest-lived member.
      const shortest = found.reduce((least, each) => Math.min(least, each.ttl), ttl);
      return answer('records', distinct(found.map((each) => each.data)), shortest);
    }
    const alias = answers.find((each) => each.name === name && each.type === 'CNAME');
    if (alias === undefined) break;
    if (aliases === MAX_ALIASES) throw new Error(`its CNAME chain loops, or has over ${MAX_ALIASES} links`);
    name = alias.data as string;
    ttl = Math.min(ttl, alias.ttl);
  }

  // RFC 2308 §5: a denial with no SOA is not kept.
  if (rcode === RCODE.NXDOMAIN) return answer('no-name', [], soa?.ttl ?? 0);
  const denied = soa !== undefined && (soa.zone === '.' || `.${name}`.endsWith(`.${soa.zone}`));
  if (name === question.name || denied) return answer('no-data', [], soa?.ttl ?? 0);
  if (!isAskable(name)) throw new Error('its CNAME leads to something that is not a name');
  return answer('alias', [], ttl);
}

function distinct<Data>(list: Data[]): Data[] {
  if (list.length === 1) return list;
  const keyOf = (data: Data): string => (typeof data === 'string' ? data : JSON.stringify(data));
  return [...new Map(list.map((data) => [keyOf(data), data])).values()];
}

export function secondsLeft({ expiresAt }: Answer, now: number): number {
  // Whole milliseconds first, so that a rounding error cannot make 60 into 61.
  return Math.max(0, Math.ceil(Math.floor(expiresAt - now) / 1000));
}
