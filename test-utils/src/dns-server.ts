import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import packet, { type Answer, type Packet } from 'dns-packet';
import { closeLater } from './cleanup.js';
import { type ListenOptions, type TestServer, tcpServer } from './servers.js';

/** Lower-case names, each with addresses or whole records. Any other name is NXDOMAIN. */
export type Zone = Record<string, string | (string | Answer)[]>;

export interface DnsQuery {
  name: string;
  type: string;
  transport: 'udp' | 'tcp';
}

export interface DnsRequest extends DnsQuery {
  /** The whole query. */
  packet: Packet;
  sourcePort: number;
  /** Sends a reply now, for scripts that send several. */
  send(reply: DnsReply | Buffer): void;
}

/** What is left out is filled in from the query. */
export interface DnsReply extends Packet {
  rcode?: keyof typeof RCODES;
  truncated?: boolean;
}

/** Returns a reply or raw bytes, now or later. With `undefined` the server stays silent. */
export type DnsScript = (
  request: DnsRequest,
) => DnsReply | Buffer | undefined | Promise<DnsReply | Buffer | undefined>;

export interface DnsServer {
  host: string;
  port: number;
  /** `IP:port`, with IPv6 in brackets. */
  address: string;
  queries: DnsQuery[];
  /** The TCP side, for counting and cutting connections. */
  tcp: TestServer;
  close(): Promise<void>;
}

const RCODES = { NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3, NOTIMP: 4, REFUSED: 5 };

/** What a server with this zone answers, for scripts that only delay or drop some answers. */
export function zoneReply(zone: Zone, { name, type }: { name: string; type: string }, ttl = 60): DnsReply {
  const data = { mname: 'ns.test', rname: 'admin.test', minimum: ttl };
  const authorities: Answer[] = [{ type: 'SOA', name: '.', ttl, data }];
  const owner = name.toLowerCase();
  if (!Object.hasOwn(zone, owner)) return { rcode: 'NXDOMAIN', authorities };
  const answers = [zone[owner] ?? []]
    .flat()
    .map(
      (each): Answer =>
        typeof each === 'string' ? { type: net.isIPv6(each) ? 'AAAA' : 'A', name, ttl, data: each } : each,
    )
    .filter((each) => each.type === type || each.type === 'CNAME');
  return answers.length > 0 ? { answers } : { authorities };
}

/** The bytes of `reply` to `query`. */
export function encodeDnsReply(query: Packet, reply: DnsReply): Buffer {
  const { rcode = 'NOERROR', truncated, ...rest } = reply;
  const flags =
    packet.RECURSION_DESIRED |
    packet.RECURSION_AVAILABLE |
    (truncated ? packet.TRUNCATED_RESPONSE : 0) |
    RCODES[rcode];
  return packet.encode({ type: 'response', id: query.id, questions: query.questions, flags, ...rest });
}

/** A nameserver on UDP and TCP at one loopback port. `ttl` is for a zone's addresses and SOA (60 s). */
export async function dnsServer(
  zone: Zone | DnsScript,
  options: ListenOptions & { ttl?: number } = {},
): Promise<DnsServer> {
  const script: DnsScript =
    typeof zone === 'function' ? zone : (query) => zoneReply(zone, query, options.ttl);
  const queries: DnsQuery[] = [];
  let closed = false;

  const serve: Serve = async (bytes, transport, sourcePort, write) => {
    const query = packet.decode(bytes);
    const { name = '', type = '' } = query.questions?.[0] ?? {};
    queries.push({ name, type, transport });
    const send = (reply: DnsReply | Buffer): void => {
      if (!closed) write(Buffer.isBuffer(reply) ? reply : encodeDnsReply(query, reply));
    };
    const reply = await script({ name, type, transport, packet: query, sourcePort, send });
    if (reply !== undefined) send(reply);
  };

  const { tcp, udp } = await bindBoth(serve, options);
  const close = async (): Promise<void> => {
    if (closed) return;
    closed = true;
    await Promise.all([once(udp.close(), 'close'), tcp.close()]);
  };
  closeLater(close);
  return { host: tcp.host, port: tcp.port, address: tcp.address, queries, tcp, close };
}

type Serve = (
  bytes: Buffer,
  transport: DnsQuery['transport'],
  sourcePort: number,
  write: (bytes: Buffer) => void,
) => unknown;

// The port that the OS picks for TCP may be taken for UDP.
async function bindBoth(
  serve: Serve,
  options: ListenOptions,
): Promise<{ tcp: TestServer; udp: dgram.Socket }> {
  for (let attempt = 1; ; attempt++) {
    const tcp = await tcpServer((socket) => serveStream(socket, serve), options);
    const udp = dgram.createSocket(net.isIPv6(tcp.host) ? 'udp6' : 'udp4');
    udp.on('message', (bytes, { port, address }) =>
      serve(bytes, 'udp', port, (reply) => udp.send(reply, port, address)),
    );
    try {
      await once(udp.bind(tcp.port, tcp.host), 'listening');
      return { tcp, udp: udp.on('error', () => {}) };
    } catch (error) {
      udp.close();
      await tcp.close();
      if (attempt === 10) throw error;
    }
  }
}

function serveStream(socket: net.Socket, serve: Serve): void {
  // A client keeps its idle connection without holding the process, and so must this side.
  socket.unref();
  let received = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    received = Buffer.concat([received, chunk]);
    while (received.length >= 2 && received.length >= 2 + received.readUInt16BE(0)) {
      const end = 2 + received.readUInt16BE(0);
      serve(received.subarray(2, end), 'tcp', socket.remotePort ?? 0, (reply) =>
        socket.write(Buffer.concat([Buffer.of(reply.length >> 8, reply.length & 0xff), reply])),
      );
      received = received.subarray(end);
    }
  });
}
