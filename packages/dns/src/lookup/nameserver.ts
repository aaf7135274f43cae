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
  type Reply,
  UDP_PAYLOAD,
} from '../message/message.js';
import type { ServerAddress } from '../server-address.js';
import { EdnsSupport, mayBeAboutEdns } from './edns.js';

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
  readonly #edns = new EdnsSupport();
  readonly #udp: Channel | undefined;
  readonly #stream: Channel;
  readonly #address: ServerAddress;
  readonly #connector: Connector;

  constructor(address: ServerAddress, connector: Connector, tcpOnly = false) {
    this.#address = address;
    this.#connector = connector;
    const { protocol, url } = address;
    // A dialer carries streams only, and a datagram would go round it.
    if (protocol === 'udp' && !tcpOnly && connector.dialer === undefined) this.#udp = new UdpChannel(address);
    const dial = connector.dialFor(address);
    this.#stream = url ? new HttpsChannel(url, (_target, limits) => dial(limits)) : new StreamChannel(dial);
  }

  /** Asks once, going on to TCP or to plain DNS where the reply calls for it. */
  ask(codec: Codec, owner: QueryOwner): Exchange {
    const { question } = owner;
    const { label, protocol } = this.#address;
    const exchanges: Exchange[] = [];
    const first = encodeQuery(question, this.#edns.isWorthTrying);
    const firstChannel = this.#udp ?? this.#stream;
    let malformed: HawserError | undefined;
    /** A datagram above the size that was asked for. It is read only if the server takes no TCP. */
    let oversize: Buffer | undefined;

    const send = (query: Query, channel: Channel): void => {
      let movedOn = false;
      const moveOn = (next: Query, nextChannel: Channel): void => {
        if (!movedOn) owner.context.runInAsyncScope(send, undefined, next, nextChannel);
        movedOn = true;
      };
      const plainOrFail = (error: HawserError): void => {
        if (query.edns) moveOn(encodeQuery(question, false), firstChannel);
        else owner.failed(this, error);
      };
      const read = (message: Buffer, age: number): void => {
        let decoded: Reply;
        let answer: Answer | undefined;
        try {
          decoded = decodeReply(codec, query, message);
          if (isAnswer(decoded)) answer = answerOf(query, decoded, performance.now() - age * 1000, label);
        } catch (cause) {
          // dns-packet finds the end of a message by reading past it.
          const fault = cause instanceof RangeError ? 'it is cut off' : (cause as Error).message;
          malformed = this.#error(question, 'EBADRESP', `its answer is malformed: ${fault}`, cause);
          // A datagram may have been cut off on the way, or forged. TCP settles both.
          if (channel === this.#udp) moveOn(query, this.#stream);
          else plainOrFail(malformed);
          return;
        }
        if (answer !== undefined) {
          if (query.edns) this.#edns.worked(decoded);
          else if (first.edns) this.#edns.failed();
          owner.answered(answer, message.length);
        } else if (mayBeAboutEdns(decoded)) plainOrFail(this.#refusal(question, decoded));
        else owner.failed(this, this.#refusal(question, decoded));
      };
      const reply = (message: Buffer, age: number): void => {
        this.restsUntil = 0;
        if (channel === this.#udp && (isTruncated(message) || message.length > UDP_PAYLOAD)) {
          oversize = isTruncated(message) ? undefined : message;
          moveOn(query, this.#stream);
        } else read(message, age);
      };
      const fail = (cause: unknown): void => {
        const isRefusedTcp = channel !== firstChannel && Object(cause).code === 'ECONNREFUSED';
        if (isRefusedTcp && oversize !== undefined) read(oversize, 0);
        else if (isRefusedTcp && query.edns) moveOn(encodeQuery(question, false), firstChannel);
        else {
          this.#rest();
          owner.failed(this, malformed ?? this.#failure(question, cause));
        }
      };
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

    send(first, firstChannel);
    return {
      overdue: () => {
        this.#rest();
        const wasSent = (exchanges.at(-1) as Exchange).overdue();
        if (wasSent && first.edns && exchanges.length === 1 && this.#edns.isWorthTrying) this.#edns.failed();
        return wasSent;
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

  #refusal(question: Question, { rcode, referral }: Reply): HawserError {
    const known = REFUSALS[referral ? RCODE.REFUSED : rcode];
    const [code, meaning] = known ?? ['EBADRESP', `it answered with the code ${rcode}`];
    return this.#error(question, code, meaning);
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

/** Whether the server says what exists, and does not decline to. */
function isAnswer({ rcode, referral }: Reply): boolean {
  return !referral && (rcode === RCODE.NOERROR || rcode === RCODE.NXDOMAIN);
}
