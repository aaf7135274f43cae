import type { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import type { HawserError } from '@hawser/core';
import { currentCall, nested } from '@hawser/core/kit';
import type { Channel, Exchange, Listener } from '../channels/channel.js';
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
import { mayBeAboutEdns } from './edns.js';
import type { Nameserver } from './nameserver.js';
import { channelError, malformedError, refusalError } from './server-errors.js';

/** Whoever makes an attempt, and hears how it ends. */
export interface QueryOwner {
  readonly question: Question;
  /** The async context in which to follow a reply with another query, and so to publish and to dial. */
  readonly context: AsyncResource;
  answered(answer: Answer, size: number): void;
  failed(server: Nameserver, error: HawserError): void;
}

interface SentQuery {
  readonly query: Query;
  readonly channel: Channel;
  /** A query may get several replies, and only the first of them leads to another query. */
  isFollowedUp: boolean;
}

/** Puts a question to one server, and asks again over TCP or without EDNS where the reply calls for that. */
export class Attempt {
  readonly #server: Nameserver;
  readonly #codec: Codec;
  readonly #owner: QueryOwner;
  readonly #beganWithEdns: boolean;
  readonly #exchanges: Exchange[] = [];
  #malformed: HawserError | undefined;
  /** A datagram above the size that was asked for. It is read only if the server takes no TCP. */
  #oversize: Buffer | undefined;

  /** Sends the first query. */
  constructor(server: Nameserver, codec: Codec, owner: QueryOwner) {
    this.#server = server;
    this.#codec = codec;
    this.#owner = owner;
    this.#beganWithEdns = server.edns.isWorthTrying;
    this.#send(encodeQuery(owner.question, this.#beganWithEdns), server.firstChannel);
  }

  /** Says that the answer is overdue. Returns false if the latest query has yet to leave. */
  overdue(): boolean {
    const { edns } = this.#server;
    this.#server.rest();
    const wasSent = (this.#exchanges.at(-1) as Exchange).overdue();
    // Some servers and firewalls drop a query that has EDNS.
    if (wasSent && this.#beganWithEdns && this.#exchanges.length === 1 && edns.isWorthTrying) edns.failed();
    return wasSent;
  }

  cancel(): void {
    for (const exchange of this.#exchanges) exchange.cancel();
  }

  #send(query: Query, channel: Channel): void {
    const sent: SentQuery = { query, channel, isFollowedUp: false };
    const listener: Listener = {
      reply: (message, age) => this.#onReply(sent, message, age),
      fail: (cause) => this.#onFailure(sent, cause),
    };
    const trace = currentCall();
    this.#exchanges.push(
      trace === undefined
        ? channel.send(query, listener)
        : nested('dns', () => channel.send(query, listener)),
    );
    const { label, protocol } = this.#server.address;
    const transport = protocol === 'udp' && channel !== this.#server.udp ? 'tcp' : protocol;
    trace?.emit('dns:query', { name: query.name, recordType: query.type, server: label, transport });
  }

  #onReply(sent: SentQuery, message: Buffer, age: number): void {
    this.#server.restsUntil = 0;
    if (sent.channel === this.#server.udp && (isTruncated(message) || message.length > UDP_PAYLOAD)) {
      this.#oversize = isTruncated(message) ? undefined : message;
      this.#askOverTcp(sent);
    } else this.#read(sent, message, age);
  }

  #onFailure(sent: SentQuery, cause: unknown): void {
    const server = this.#server;
    const isRefusedTcp = sent.channel !== server.firstChannel && Object(cause).code === 'ECONNREFUSED';
    if (isRefusedTcp && this.#oversize !== undefined) this.#read(sent, this.#oversize, 0);
    else if (isRefusedTcp && sent.query.edns) this.#askWithoutEdns(sent);
    else {
      server.rest();
      this.#owner.failed(server, this.#malformed ?? channelError(server, sent.query, cause));
    }
  }

  #read(sent: SentQuery, message: Buffer, age: number): void {
    const server = this.#server;
    const { query } = sent;
    let reply: Reply;
    let answer: Answer | undefined;
    try {
      reply = decodeReply(this.#codec, query, message);
      if (isAnswer(reply))
        answer = answerOf(query, reply, performance.now() - age * 1000, server.address.label);
    } catch (cause) {
      this.#onMalformed(sent, malformedError(server, query, cause));
      return;
    }
    if (answer !== undefined) {
      if (query.edns) server.edns.worked(reply);
      else if (this.#beganWithEdns) server.edns.failed();
      this.#owner.answered(answer, message.length);
    } else if (query.edns && mayBeAboutEdns(reply)) this.#askWithoutEdns(sent);
    else this.#owner.failed(server, refusalError(server, query, reply));
  }

  #onMalformed(sent: SentQuery, error: HawserError): void {
    this.#malformed = error;
    // A datagram may have been cut off on the way, or forged. TCP settles both.
    if (sent.channel === this.#server.udp) this.#askOverTcp(sent);
    else if (sent.query.edns) this.#askWithoutEdns(sent);
    else this.#owner.failed(this.#server, error);
  }

  #askOverTcp(sent: SentQuery): void {
    this.#followUp(sent, sent.query, this.#server.stream);
  }

  #askWithoutEdns(sent: SentQuery): void {
    this.#followUp(sent, encodeQuery(sent.query, false), this.#server.firstChannel);
  }

  #followUp(sent: SentQuery, query: Query, channel: Channel): void {
    if (sent.isFollowedUp) return;
    sent.isFollowedUp = true;
    this.#owner.context.runInAsyncScope(this.#send, this, query, channel);
  }
}

/** Whether the server says what exists, and does not decline to. */
function isAnswer({ rcode, referral }: Reply): boolean {
  return !referral && (rcode === RCODE.NOERROR || rcode === RCODE.NXDOMAIN);
}
