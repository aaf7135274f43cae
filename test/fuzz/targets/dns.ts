import { HawserError } from '@hawser/core';
import { createResolver, type RecordType, type ResolverOptions } from '@hawser/dns';
import { encodeDnsReply } from '@hawser/test-utils';
import { scratchFile } from '../scratch-file.js';
import { ScriptedSocket } from '../scripted-socket.js';
import { bytesOf, latin1, type Target } from '../target.js';

const NAME = 'a.test';
// The header and the question.
const QUESTION_END = 12 + NAME.length + 6;
const SOA = { mname: 'ns.test', rname: 'admin.test', minimum: 60 };
const DATA = {
  A: '192.0.2.1',
  AAAA: '2001:db8::1',
  MX: { preference: 1, exchange: 'mx.test' },
  NS: 'ns.test',
  TXT: ['one', 'two'],
  SRV: { priority: 1, weight: 2, port: 3, target: 'srv.test' },
  SOA,
  PTR: 'ptr.test',
  CAA: { flags: 0, tag: 'issue', value: 'ca.test' },
  TLSA: { usage: 3, selector: 1, matchingType: 1, certificate: Buffer.alloc(32, 1) },
};
const TYPES = Object.keys(DATA) as RecordType[];

function replyFor(type: RecordType): string {
  return latin1(
    encodeDnsReply(
      { id: 0, questions: [{ name: NAME, type }] },
      {
        answers: [
          { name: NAME, type: 'CNAME', ttl: 60, data: 'b.test' },
          { name: 'b.test', type, ttl: 60, data: DATA[type] },
        ],
        authorities: [{ name: 'test', type: 'SOA', ttl: 60, data: SOA }],
        additionals: [{ name: '.', type: 'OPT', udpPayloadSize: 1232 }],
      },
    ),
  );
}

const refuse = async (): Promise<never> => {
  throw new HawserError('Nothing is dialled.', { code: 'ECONNREFUSED' });
};

async function using<Result>(options: ResolverOptions, use: (resolver) => Result): Promise<Result> {
  const resolver = createResolver({ dialer: refuse, ...options });
  try {
    return await use(resolver);
  } finally {
    await resolver.close();
  }
}

const REPLIES = TYPES.map(replyFor);

const answer: Target = {
  name: 'dns-answer',
  seeds: REPLIES,
  words: [
    '\xc0\x0c',
    '\xc0\x18',
    '\xc0\xff',
    '\0\x05',
    '\0\x06',
    '\0\x29',
    '\0\0',
    '\xff\xff',
    '\x3f',
    '\x01.',
  ],
  fromPeer: true,
  streams: true,
  run(input, split) {
    const asked = latin1(input.subarray(QUESTION_END - 4, QUESTION_END - 2));
    const type = TYPES[REPLIES.findIndex((each) => each.startsWith(asked, QUESTION_END - 4))] ?? 'A';
    const script = (query: Buffer): Buffer[] => {
      const frame = Buffer.concat([bytesOf('..'), input.subarray(0, 65_535)]);
      frame.writeUInt16BE(frame.length - 2);
      query.copy(frame, 2, 2, 4);
      return split(frame);
    };
    return using(
      { servers: ['tcp://127.0.0.1'], dialer: async () => new ScriptedSocket(script) },
      async (resolver) =>
        (await resolver.query(NAME, type, { timeout: 10_000 })).map(({ name, data }) => [name, data]),
    );
  },
};

const resolvConf: Target = {
  name: 'resolv-conf',
  seeds: [
    '# a\nnameserver 192.0.2.1\nnameserver [::1]:5353 ; b\nnameserver fe80::1%eth0\nnameserver 192.0.2.1.53\n' +
      'domain corp.test\nsearch a1.test b.test.\noptions ndots:2 timeout:1 attempts:3 rotate\n',
  ],
  words: ['nameserver ', 'search ', 'options ', 'ndots:', 'tls://', 'https://'],
  run: (input) => using({ resolvConf: scratchFile('resolv.conf', input) }, () => true),
};

const hosts: Target = {
  name: 'hosts',
  seeds: [
    '127.0.0.1 localhost a.test # b\n2001:db8::1\ta.test A.TEST.\nfe80::1%lo0 b\xc3\xbccher.test\n::1 a.test\n',
  ],
  words: ['::ffff:1.2.3.4', '[::1]', '0.0.0.0 ', 'a.test'],
  run: (input) =>
    using({ servers: ['tcp://127.0.0.1'], hostsFile: scratchFile('hosts', input) }, (resolver) =>
      resolver.lookup(NAME),
    ),
};

const server: Target = {
  name: 'dns-server',
  seeds: ['192.0.2.1:53', 'tcp://[::1]:53', 'tls://192.0.2.1#dns.test', 'https://u:p@dns.test/q{?dns}'],
  words: ['udp://', '%eth0'],
  run: (input) => using({ servers: [String(input)] }, () => true),
};

export const dnsTargets = [answer, resolvConf, hosts, server];
