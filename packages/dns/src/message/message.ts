import { type Codec, readName } from './codec.js';
import { type RecordData, type RecordType, readData, TYPE_CODES } from './records.js';

/** The largest UDP answer that is asked for: it crosses any IPv6 path without fragments. */
export const UDP_PAYLOAD = 1232;
export const RCODE = {
  NOERROR: 0,
  FORMERR: 1,
  SERVFAIL: 2,
  NXDOMAIN: 3,
  NOTIMP: 4,
  REFUSED: 5,
  BADVERS: 16,
} as const;

const HEADER = 12;
const RECURSION_DESIRED = 0x0100;
const TRUNCATED = 0x0200;
const AUTHORITATIVE_OR_RECURSIVE = 0x0480;
const POINTER_TO_QUESTION = 0xc000 + HEADER;
const CLASS_IN = 1;
const TYPE_OPT = 41;
const OPT_LENGTH = 11;
const DOT = 0x2e;

export interface Question {
  /** Lower-case ASCII with no trailing dot; the root is `.`. */
  readonly name: string;
  readonly type: RecordType;
}

export interface Query extends Question {
  /** The message. Its id is 0 until UDP, which sends each query once, writes one in. */
  readonly bytes: Buffer;
  readonly questionEnd: number;
  readonly edns: boolean;
}

interface ReplyRecord {
  name: string;
  type: RecordType;
  ttl: number;
  data: RecordData[RecordType];
}

export interface Reply {
  rcode: number;
  /** Whether it has an OPT record, which shows that the server knows EDNS. */
  edns: boolean;
  /** Whether the server points to other servers instead of answering. */
  referral: boolean;
  /** CNAMEs, and records of the type that was asked for. */
  answers: ReplyRecord[];
  /** The zone of the authority section's SOA, and how long it lets a denial be kept (RFC 2308 §5). */
  soa: { zone: string; ttl: number } | undefined;
}

/** A query has one fixed layout (RFC 1035 §4.1), and writing it here takes a fifth of dns-packet's time. */
export function encodeQuery({ name, type }: Question, edns: boolean): Query {
  const labels = name === '.' ? '' : `${name}.`;
  const questionEnd = HEADER + labels.length + 5;
  const bytes = Buffer.allocUnsafe(questionEnd + (edns ? OPT_LENGTH : 0)).fill(0);
  bytes.writeUInt16BE(RECURSION_DESIRED, 2);
  bytes.writeUInt16BE(1, 4);
  for (let index = 0, start = 0; index < labels.length; index++) {
    const code = labels.charCodeAt(index);
    if (code !== DOT) bytes[HEADER + 1 + index] = code;
    else {
      bytes[HEADER + start] = index - start;
      start = index + 1;
    }
  }
  bytes.writeUInt16BE(TYPE_CODES[type], questionEnd - 4);
  bytes.writeUInt16BE(CLASS_IN, questionEnd - 2);
  if (edns) {
    // RFC 6891 §6.1.2: one additional record, owned by the root, whose class is the payload size.
    bytes.writeUInt16BE(1, 10);
    bytes.writeUInt16BE(TYPE_OPT, questionEnd + 1);
    bytes.writeUInt16BE(UDP_PAYLOAD, questionEnd + 3);
  }
  return { name, type, bytes, edns, questionEnd };
}

export function isTruncated(message: Buffer): boolean {
  return (message.readUInt16BE(2) & TRUNCATED) !== 0;
}

/** Whether `message` is a response to this question (RFC 5452 §9.1). The id is for the channel to check. */
export function isReplyTo({ bytes, questionEnd }: Query, message: Buffer): boolean {
  if (message.length < HEADER || (message.readUInt8(2) & 0xf8) !== 0x80) return false;
  const questions = message.readUInt16BE(4);
  if (questions === 0) {
    // A server that cannot read a query, or will not, may send a bare header. That never says what exists.
    const rcode = message.readUInt8(3) & 0xf;
    return isTruncated(message) || (rcode !== RCODE.NOERROR && rcode !== RCODE.NXDOMAIN);
  }
  if (questions !== 1 || message.length < questionEnd) return false;
  for (let index = HEADER; index < questionEnd; index++) {
    const byte = message[index] as number;
    const isCapital = byte >= 0x41 && byte <= 0x5a && index < questionEnd - 4;
    if ((isCapital ? byte | 0x20 : byte) !== bytes[index]) return false;
  }
  return true;
}

/**
 * Reads a message that `isReplyTo` accepted, and throws if it is malformed. The records are framed here,
 * because dns-packet decodes cut-off data without complaint and fails on records that are of no concern.
 */
export function decodeReply(codec: Codec, query: Query, message: Buffer): Reply {
  const flags = message.readUInt16BE(2);
  if (flags & TRUNCATED) throw new Error('it is truncated');
  const reply: Reply = { rcode: flags & 0xf, edns: false, referral: false, answers: [], soa: undefined };
  if (message.readUInt16BE(4) === 0) return reply;
  const answersEnd = message.readUInt16BE(6);
  const authoritiesEnd = answersEnd + message.readUInt16BE(8);
  let offset = query.questionEnd;
  for (let index = 0; index < authoritiesEnd; index++) {
    const { name, fields, start, end } = frame(codec, query, message, offset);
    offset = end;
    const code = message.readUInt16BE(fields);
    // The server has taken our OPT record for a part of the question, and put its records after it.
    if (code === TYPE_OPT) return { ...reply, rcode: RCODE.FORMERR, answers: [] };
    if (message.readUInt16BE(fields + 2) !== CLASS_IN) continue;
    // RFC 2181 §8: a TTL with its top bit set counts as zero.
    const ttl = Math.max(0, message.readInt32BE(fields + 4));
    if (index < answersEnd) {
      const type = code === TYPE_CODES.CNAME ? 'CNAME' : query.type;
      if (code !== TYPE_CODES[type]) continue;
      reply.answers.push({ name, type, ttl, data: readData(codec, type, message, start, offset) });
    } else if (code === TYPE_CODES.SOA) {
      const { minimum } = readData(codec, 'SOA', message, start, offset) as RecordData['SOA'];
      reply.soa = { zone: name, ttl: Math.min(ttl, minimum) };
    } else if (code === TYPE_CODES.NS) {
      reply.referral = answersEnd === 0 && (flags & AUTHORITATIVE_OR_RECURSIVE) === 0;
    }
  }
  const extended = extendedCode(codec, query, message, offset);
  reply.edns = extended !== undefined;
  reply.rcode |= (extended ?? 0) << 4;
  if (reply.soa !== undefined || reply.rcode !== RCODE.NOERROR) reply.referral = false;
  return reply;
}

/** Finds the parts of the record at `offset`: its fixed fields, and its data from `start` to `end`. */
function frame(codec: Codec, query: Query, message: Buffer, offset: number) {
  if (offset + 11 > message.length) throw new Error('it is cut off');
  const { name, end: fields } =
    message.readUInt16BE(offset) === POINTER_TO_QUESTION
      ? { name: query.name, end: offset + 2 }
      : readName(codec, message, offset);
  const start = fields + 10;
  const end = start > message.length ? start : start + message.readUInt16BE(fields + 8);
  if (end > message.length) throw new Error('it is cut off');
  return { name, fields, start, end };
}

/** The upper bits of the response code, if the additional section at `offset` has an OPT record. */
function extendedCode(codec: Codec, query: Query, message: Buffer, offset: number): number | undefined {
  try {
    for (let left = message.readUInt16BE(10), at = offset; left > 0; left--) {
      const { fields, end } = frame(codec, query, message, at);
      if (message.readUInt16BE(fields) === TYPE_OPT) return message.readUInt8(fields + 4);
      at = end;
    }
  } catch {
    // Nothing else in this section is believed, and old servers repeat the query's count with no record.
  }
  return undefined;
}
