import type { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { HawserError } from '@hawser/core';
import { currentCall, isOutOfDescriptors, nested, printable } from '@hawser/core/kit';
import type { Channel, Exchange } from '../channels/channel.js';
import type { Connector } from '../channels/connector.js';
import { HttpsChannel } from '../channels/https.js';
import { StreamChannel } from '../channels/stream.js';
import { UdpChannel } from '../channels/udp.js';
import { type Answer, answerOf } from '../message/answer.js';
import type { Codec } from '../message/codec.js';
import {
  decodeReply,
  encodeQuery,
  isTruncated,
  type Query,
  type Question,
  RCODE,
  UDP_PAYLOAD,
} from '../message/message.js';
import type { ServerAddress } from '../server-address.js';

// How long a silent or unreachable server is tried after the others.
const REST = 30_000;
const REFUSALS: Record<number, [code: string, meaning: string]> = {
  [RCODE.FORMERR]: ['EFORMERR', 'it could not read the query (FORMERR)'],
  [RCODE.SERVFAIL]: [
    'ESERVFAIL',
    'it could not find the answer (SERVFAIL). Try again, or use another server',
  ],
  [RCODE.NOTIMP]: ['ENOTIMP', 'it does not support the query (NOTIMP)'],
  [RCODE.REFUSED]: [
    'EREFUSED',
    'it refused the query (REFUSED). Use a server that resolves this name for you',
  ],
};
const UNTRUSTED = /^(UNABLE_TO_(VERIFY|GET_ISSUER)|SELF_SIGNED|DEPTH_ZERO)/;

/** The query as the servers that it is put to see it. */
export interface QueryOwner {
  readonly question: Question;
  /** The async context in which to follow a reply with another query, and so to publish and to dial. */
  readonly context: AsyncResource;
  answered(answer: Answer, size: number): void;
  failed(server: Nameserver, error: HawserError): void;
}

/** One server: its channels, its health, and the steps from a question to its answer. */
export class Nameserver {
  /** Until then it is tried after the others. */
  restsUntil = 0;
  readonly #udp: Channel | undefined;
  readonly #stream: Channel;
  readonly #address: ServerAddress;
  readonly #connector: Connector;

  constructor(address: ServerAddress, connector: Connector) {
    this.#address = address;
    this.#connector = connector;
    const { protocol, url } = address;
    // A dialer carries streams only, and a datagram would go round it.
    if (protocol === 'udp' && connector.dialer === undefined) this.#udp = new UdpChannel(address);
    const dial = connector.dialFor(address);
    this.#stream = url ? new HttpsChannel(url, (_target, limits) => dial(limits)) : new StreamChannel(dial);
  }

  /** Asks once, going on to TCP or to plain DNS where the reply calls for it. */
  ask(codec: Codec, owner: QueryOwner): Exchange {
    const { question } = owner;
    const exchanges: Exchange[] = [];
    let malformed: HawserError | undefined;
    const fail = (cause: unknown): void => {
      this.#rest();
      owner.failed(this, malformed ?? this.#failure(question, cause));
    };

    const send = (query: Query, channel: Channel): void => {
      let movedOn = false;
      const moveOn = (next: Query, nextChannel: Channel): void => {
        if (!movedOn) owner.context.runInAsyncScope(send, undefined, next, nextChannel);
        movedOn = true;
      };
      const reply = (message: Buffer, age: number): void => {
        this.restsUntil = 0;
        if (channel === this.#udp && (isTruncated(message) || message.length > UDP_PAYLOAD)) {
          moveOn(query, this.#stream);
          return;
        }
        let outcome: Answer | number;
        try {
          outcome = outcomeOf(codec, query, message, age, this.#address.label);
        } catch (cause) {
          // dns-packet finds the end of a message by reading past it.
          const fault = cause instanceof RangeError ? 'it is cut off' : (cause as Error).message;
          const problem = `its answer is malformed: ${fault}`;
          malformed = this.#error(question, 'EBADRESP', problem, cause);
          // A datagram may have been cut off on the way, or forged. TCP settles both.
          if (channel === this.#udp) moveOn(query, this.#stream);
          else owner.failed(this, malformed);
          return;
        }
        if (typeof outcome !== 'number') owner.answered(outcome, message.length);
        // RFC 6891 §7: this is how a server from before EDNS answers it.
        else if (query.edns && (outcome === RCODE.FORMERR || outcome === RCODE.NOTIMP)) {
          moveOn(encodeQuery(question, false), channel);
        } else {
          const [code, meaning] = REFUSALS[outcome] ?? ['EBADRESP', `it answered with the code ${outcome}`];
          owner.failed(this, this.#error(question, code, meaning));
        }
      };
      const { label, protocol } = this.#address;
      const transport = protocol === 'udp' && channel !== this.#udp ? 'tcp' : protocol;
      const trace = currentCall();
      const listener = { reply, fail };
      exchanges.push(
        trace === undefined
          ? channel.send(query, listener)
          : nested('dns', () => channel.send(query, listener)),
      );
      trace?.emit('dns:query', { name: query.name, recordType: query.type, server: label, transport });
    };

    send(encodeQuery(question, true), this.#udp ?? this.#stream);
    return {
      overdue: () => {
        this.#rest();
        return (exchanges.at(-1) as Exchange).overdue();
      },
      cancel() {
        for (const exchange of exchanges) exchange.cancel();
      },
    };
  }

  close(): void {
    this.#udp?.close();
    this.#stream.close();
  }

  #rest(): void {
    this.restsUntil = performance.now() + REST;
  }

  #failure(question: Question, cause: unknown): HawserError {
    if (this.#connector.routeErrors.has(cause as object)) return cause as HawserError;
    const { code = 'ERR_FAILED', message = cause } = Object(cause) as { code?: unknown; message?: unknown };
    let problem = String(message).trim().replace(/\.$/, '');
    if (code === 'ECONNREFUSED') problem += '. Check its address and port';
    else if (isOutOfDescriptors(code) && !problem.includes('ulimit'))
      problem += '. Raise the limit on open files (ulimit -n)';
    // The remedies of @hawser/tls are options that a resolver does not have.
    else if (UNTRUSTED.test(String(code)))
      problem = 'its certificate leads to no trusted root. If it has a private CA, give that as ca';
    return this.#error(question, String(code), problem, cause);
  }

  #error({ name, type }: Question, code: string, problem: string, cause?: unknown): HawserError {
    const message = `The DNS server ${this.#address.label} failed on ${name} (${type}): ${printable(problem)}.`;
    return dnsError(message, code, cause);
  }
}

/** If `cause` is the refusal of a nameserver's certificate, the error has its `tls` too. */
export function dnsError(message: string, code: string, cause: unknown): HawserError {
  const { tls } = Object(cause) as { tls?: unknown };
  return Object.assign(new HawserError(message, { code, phase: 'dns', cause }), tls && { tls });
}

/** The answer in a message, or the response code with which the server declined to give one. */
function outcomeOf(
  codec: Codec,
  query: Query,
  message: Buffer,
  age: number,
  server: string,
): Answer | number {
  const reply = decodeReply(codec, query, message);
  if (reply.referral) return RCODE.REFUSED;
  if (reply.rcode !== RCODE.NOERROR && reply.rcode !== RCODE.NXDOMAIN) return reply.rcode;
  return answerOf(query, reply, performance.now() - age * 1000, server);
}
