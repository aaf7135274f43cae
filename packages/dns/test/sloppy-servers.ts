// Nameservers from which glibc 2.36 and Node's c-ares both get the address of a.test.
import { type DnsScript, encodeDnsReply } from '@hawser/test-utils';

const record = (data: string) => ({ type: 'A' as const, name: 'a.test', ttl: 60, data });
const good = { answers: [record('127.0.0.1')] };
// An A record for 127.0.0.1, whose name points at the question.
const ANSWER = Buffer.from('c00c000100010000003c00047f000001', 'hex');
const OPT = Buffer.from('00002904d0000000000000', 'hex');

const onEdns =
  (script: DnsScript): DnsScript =>
  (request) =>
    request.packet.additionals.length > 0 ? script(request) : good;

function withCounts(bytes: Buffer, answers: number, additionals: number) {
  bytes.writeUInt16BE(answers, 6);
  bytes.writeUInt16BE(additionals, 10);
  return bytes;
}

const afterTheWholeQuery = (additionals: number) =>
  onEdns(({ packet }) =>
    withCounts(Buffer.concat([encodeDnsReply(packet, {}), OPT, ANSWER]), 1, additionals),
  );

export const MISHANDLING_EDNS: Record<string, DnsScript> = {
  'drops it': onEdns(() => undefined),
  'says FORMERR': onEdns(() => ({ rcode: 'FORMERR' })),
  'says NOTIMP': onEdns(() => ({ rcode: 'NOTIMP', questions: [] })),
  'says SERVFAIL': onEdns(() => ({ rcode: 'SERVFAIL' })),
  'says REFUSED': onEdns(() => ({ rcode: 'REFUSED' })),
  'says BADVERS': onEdns(({ packet }) =>
    withCounts(Buffer.concat([encodeDnsReply(packet, {}), Buffer.from(OPT).fill(1, 5, 6)]), 0, 1),
  ),
  'puts its answer after the OPT record': afterTheWholeQuery(0),
  'puts its answer after the OPT record, and counts that': afterTheWholeQuery(1),
  'cuts its answer off': onEdns(({ packet }) => encodeDnsReply(packet, good).subarray(0, -3)),
  'sets TC': onEdns(() => ({ truncated: true })),
};

export const SLOPPY: Record<string, DnsScript> = {
  'repeats ARCOUNT with no record': ({ packet }) =>
    withCounts(encodeDnsReply(packet, good), 1, packet.additionals.length),
  'cuts its OPT record off': onEdns(({ packet }) =>
    withCounts(Buffer.concat([encodeDnsReply(packet, good), OPT.subarray(0, 5)]), 1, 1),
  ),
  'pads its answer': ({ packet }) => Buffer.concat([encodeDnsReply(packet, good), Buffer.alloc(40)]),
  'sets neither RA nor RD': ({ packet }) => encodeDnsReply(packet, good).fill(0x80, 2, 3).fill(0, 3, 4),
  'sends an oversize datagram': () => ({ answers: Array(60).fill(record('127.0.0.1')) }),
};
