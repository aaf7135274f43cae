import type { Address, Phase } from '../seams.js';

/** What an event says of a failure. It is not the error itself, which may hold a URL, headers and a body. */
export interface ErrorSummary {
  /** Such as `TimeoutError` or `AbortError`. */
  readonly name: string;
  readonly message: string;
  readonly code?: string;
  readonly phase?: Phase;
  /** Set if the caller gave the call up on purpose. */
  readonly aborted?: boolean;
}

/** Who answered a look-up. `custom` is a `Resolver` that is not Hawser's. */
export type AnswerSource = 'server' | 'cache' | 'hosts' | 'hosts-file' | 'localhost' | 'system' | 'custom';

/**
 * What chose a route: the `proxy` option or its function, the request or a handler, the environment, the
 * system's settings, a PAC file, or nothing.
 */
export type RouteSource = 'option' | 'function' | 'request' | 'environment' | 'system' | 'pac' | 'none';

/** What a call needed a connection or a request of its own for: a nameserver, a missing issuer, or a PAC file. */
export type NestedPurpose = 'dns' | 'aia' | 'pac';

/** One look-up. A dialer makes one for each family. */
export interface LookupFields {
  host: string;
  family?: 4 | 6;
}

/** One address of a host. */
export interface AddressFields {
  host: string;
  address: string;
  port: number;
  family: 4 | 6;
}

/** One proxy, asked for one tunnel. */
export interface TunnelFields {
  /** Its place in the chain, from 0. */
  hop: number;
  /** Its URL, without credentials. */
  proxy: string;
  host: string;
  port: number;
}

/** One sending of an HTTP request. */
export interface RequestFields {
  /** Its number in the call, from 1. */
  request: number;
  origin: string;
}

/** A response head. */
export interface HeadFields {
  version: string;
  status: number;
  reason: string;
  /** Name, value, name, value… */
  headers: readonly string[];
  /** The whole head, as Latin-1. */
  text: string;
}

/** The fields of each type of event. Times are milliseconds. URLs and headers have their secrets redacted. */
export interface EventFields {
  /** The first event. `url` is empty if it could not be read. */
  start: { api: 'opener' | 'fetch' | 'dispatcher' | 'agent' | 'custom'; method: string; url: string };
  /** The way to one URL. With no `proxies` it is direct. */
  route: {
    url: string;
    proxies: readonly string[];
    source: RouteSource;
    /** Where there are alternatives: the proxies of each, in the order chosen. `proxies` is the one tried first. */
    anyOf?: readonly (readonly string[])[];
    /** The system's setting, or the PAC file, that decided. */
    setting?: string;
    /** The environment variable that named a proxy, even if `no_proxy` then exempted the URL. */
    variable?: string;
    /** The list that exempted the URL, and its entry that matched. */
    bypass?: { variable: string; entry: string };
    /** An entry that looks meant to exempt the URL and does not, with what to write in its place. */
    missed?: { variable: string; entry: string; cure: string; message: string };
  };
  /** A request is about to look for a connection. Each redirect, retry and answer to a challenge is one. */
  'http:start': RequestFields & { method: string; url: string };
  /** It has to wait for a connection, behind `ahead` others. */
  queue: RequestFields & { ahead: number };
  'dns:start': LookupFields;
  /** A question has left for a nameserver. One that calls share is told to the call that has waited longest. */
  'dns:query': { name: string; recordType: string; server: string; transport: string };
  /** `server` is the nameserver that gave it, now or to the cache. */
  'dns:answer': LookupFields & {
    addresses: readonly Address[];
    source: AnswerSource;
    server?: string;
    duration: number;
  };
  'dns:failed': LookupFields & {
    error: ErrorSummary;
    source?: AnswerSource;
    server?: string;
    duration: number;
  };
  'connect:attempt': AddressFields;
  'connect:connected': AddressFields;
  'connect:failed': AddressFields & { error: Error & { code?: string } };
  /** A proxy is asked for a tunnel. `line` and `headers` are those of the CONNECT, and absent for SOCKS. */
  'proxy:request': TunnelFields & { line?: string; headers?: readonly string[] };
  /** The reply to a CONNECT. `schemes` are those that a 407 offers, in lower case. */
  'proxy:response': TunnelFields & HeadFields & { schemes: readonly string[] };
  'proxy:tunnel': TunnelFields;
  'tls:start': { peer: string; servername: string };
  /** The verdict on a handshake. `tls` is the whole `TlsInfo` of `@hawser/tls`, with the chain. */
  tls: {
    peer: string;
    servername: string;
    tls: {
      readonly protocol: string;
      readonly cipher: string;
      readonly alpn: string | undefined;
      readonly resumed: boolean;
      readonly valid: boolean;
      readonly problems: readonly { readonly code: string; readonly message: string }[];
    };
  };
  /** The request takes a connection that has carried another. */
  reuse: RequestFields;
  /** The head is being written. `remote` is the other end of the socket: the first proxy, if there is one. */
  'http:request': RequestFields & {
    method: string;
    target: string;
    version: string;
    headers: readonly string[];
    reused: boolean;
    remote?: { readonly address: string; readonly port: number };
  };
  /** A head has arrived, 1xx included. */
  'http:response': RequestFields & HeadFields;
  /** A 401 or a 407 has arrived, and offers these schemes, in lower case. */
  challenge: RequestFields & { status: number; schemes: readonly string[] };
  /** The request is over. Without `complete`, the rest of its body was given up. `bytes` are before decoding. */
  'http:end': RequestFields & { bytes: number; complete: boolean };
  'http:failed': RequestFields & { bytes: number; error: ErrorSummary };
  redirect: { status: number; from: string; to: string };
  /** The request will be sent again, after `delay`. `attempt` is the number of the one that failed, from 1. */
  retry: { attempt: number; delay: number; status?: number; error?: ErrorSummary };
  /** The call has waited for code to load, which happens once in a process. */
  load: { name: string; duration: number };
  /** An event of work that the call needed, which is kept apart from its own connections and requests. */
  nested: { purpose: NestedPurpose; event: CallEvent };
  /** The last event of a call that did not fail. Without `complete`, its body was given up. */
  end: { status?: number; complete: boolean; duration: number };
  /** The last event of a call that failed. */
  error: { status?: number; error: ErrorSummary; duration: number };
}

/** The event of one type, such as `EventOf<'dns:answer'>`. It is frozen. */
export type EventOf<Type extends keyof EventFields> = Readonly<EventFields[Type]> & {
  readonly type: Type;
  /** The same for all events of a call, and for no other call in this thread. */
  readonly id: number;
  /** On the scale of `performance.now()`. */
  readonly time: number;
};

/** One thing that happened in a call. `type` says which. */
export type CallEvent = { [Type in keyof EventFields]: EventOf<Type> }[keyof EventFields];

/**
 * Hears the events of a call as they happen, in the caller's async context. If it throws, the call goes on.
 *
 * @example
 * await urlopen(url, { onEvent: (event) => console.log(event.time, event.type) });
 */
export type OnEvent = (event: CallEvent) => void;
