import { performance } from 'node:perf_hooks';
import type { Channel } from '../channels/channel.js';
import type { Connector } from '../channels/connector.js';
import { HttpsChannel } from '../channels/https.js';
import { StreamChannel } from '../channels/stream.js';
import { UdpChannel } from '../channels/udp.js';
import type { ServerAddress } from '../server-address.js';
import { EdnsSupport } from './edns.js';

// How long a silent or unreachable server is tried after the others.
const REST = 30_000;

/** One server: the channels that lead to it, and what earlier queries have shown of it. */
export class Nameserver {
  readonly address: ServerAddress;
  readonly connector: Connector;
  /** Undefined if the server is asked only over a stream. */
  readonly udp: Channel | undefined;
  readonly stream: Channel;
  readonly edns = new EdnsSupport();
  /** Until then it is tried after the others. */
  restsUntil = 0;

  constructor(address: ServerAddress, connector: Connector, tcpOnly = false) {
    this.address = address;
    this.connector = connector;
    const { protocol, url } = address;
    // A dialer carries streams only, and a datagram would go round it.
    if (protocol === 'udp' && !tcpOnly && connector.dialer === undefined) this.udp = new UdpChannel(address);
    const dial = connector.dialFor(address);
    this.stream = url ? new HttpsChannel(url, (_target, limits) => dial(limits)) : new StreamChannel(dial);
  }

  /** The channel on which each attempt begins. */
  get firstChannel(): Channel {
    return this.udp ?? this.stream;
  }

  /** Puts it behind the other servers for a while. */
  rest(): void {
    this.restsUntil = performance.now() + REST;
  }

  close(): void {
    this.udp?.close();
    this.stream.close();
  }
}
