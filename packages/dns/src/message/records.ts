import { canonicalHost, printable } from '@hawser/core/kit';
import { type Codec, readName } from './codec.js';

/** The shape of `data` for each record type. Names have no trailing dot, and the root is `.`. */
export interface RecordData {
  A: string;
  AAAA: string;
  CNAME: string;
  NS: string;
  PTR: string;
  MX: { preference: number; exchange: string };
  /** The record's strings, read as UTF-8. SPF and DKIM join them with nothing between. */
  TXT: string[];
  SRV: { priority: number; weight: number; port: number; target: string };
  SOA: {
    mname: string;
    rname: string;
    serial: number;
    refresh: number;
    retry: number;
    expire: number;
    minimum: number;
  };
  CAA: { flags: number; tag: string; value: string; issuerCritical: boolean };
  /** `certificate` is lower-case hex. */
  TLSA: { usage: number; selector: number; matchingType: number; certificate: string };
}

/** The record types that `query` can ask for. */
export type RecordType = keyof RecordData;

/** One record from `query`. Its `type` decides the shape of its `data`. */
export type DnsRecord<Type extends RecordType = RecordType> = {
  [Each in Type]: {
    /** The record's owner: the end of the CNAME chain, if there was one. */
    name: string;
    type: Each;
    /** Seconds for which it still holds. */
    ttl: number;
    data: RecordData[Each];
  };
}[Type];

export const TYPE_CODES: Readonly<Record<RecordType, number>> = {
  A: 1,
  AAAA: 28,
  CNAME: 5,
  MX: 15,
  NS: 2,
  TXT: 16,
  SRV: 33,
  SOA: 6,
  PTR: 12,
  CAA: 257,
  TLSA: 52,
};

export function checkType(type: unknown): RecordType {
  const upper = typeof type === 'string' ? type.toUpperCase() : '';
  if (Object.hasOwn(TYPE_CODES, upper)) return upper as RecordType;
  const known = Object.keys(TYPE_CODES).join(', ');
  throw new TypeError(`"${printable(String(type))}" is not a supported record type. Use one of ${known}.`);
}

/** Decodes the data between `start` and `end`, and throws unless it fills that space exactly. */
export function readData(
  codec: Codec,
  type: RecordType,
  message: Buffer,
  start: number,
  end: number,
): RecordData[RecordType] {
  if (type === 'A') {
    if (end - start !== 4) throw misfit(type);
    return `${message[start]}.${message[start + 1]}.${message[start + 2]}.${message[start + 3]}`;
  }
  const finalName = (offset: number): string => {
    const target = readName(codec, message, offset);
    if (target.end !== end) throw misfit(type);
    return target.name;
  };
  if (type === 'CNAME' || type === 'NS' || type === 'PTR') return finalName(start);
  // dns-packet begins at the length field, and for most types reads on whatever that field says.
  const { decode } = codec.record(type);
  const data = decode(message, start - 2);
  if (start - 2 + decode.bytes !== end) throw misfit(type);
  switch (type) {
    case 'AAAA':
      return canonicalHost(data as string);
    case 'MX':
      return { ...(data as RecordData['MX']), exchange: finalName(start + 2) };
    case 'SRV':
      return { ...(data as RecordData['SRV']), target: finalName(start + 6) };
    case 'TXT':
      return (data as Buffer[]).map(String);
    case 'CAA':
      if (start + 2 + message.readUInt8(start + 1) > end) throw misfit(type);
      return data as RecordData['CAA'];
    case 'TLSA':
      return { ...(data as RecordData['TLSA']), certificate: message.toString('hex', start + 3, end) };
    default:
      return data as RecordData[RecordType];
  }
}

function misfit(type: RecordType): Error {
  return new Error(`the data of a record of type ${type} does not match its length`);
}
