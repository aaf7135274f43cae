import type { TlsInfo } from '@hawser/tls';

interface Attempt {
  host: string;
  address: string;
  port: number;
}

interface RequestEvent {
  method: string;
  target: string;
  version: string;
  /** Name, value, name, value…, with credentials and cookies redacted. */
  headers: string[];
  origin: string;
  reused: boolean;
}

export interface ResponseEvent {
  status: number;
  headers: string[];
  /** The head as received, as Latin-1. */
  text: string;
}

/** What the libraries publish on their `hawser:*` diagnostics channels. */
interface Events {
  'dns:query': { name: string; type: string; server: string };
  'connect:attempt': Attempt;
  'connect:connected': Attempt;
  'connect:failed': Attempt & { error: NodeJS.ErrnoException };
  'proxy:tunnel': { proxy: string; host: string; port: number };
  tls: { peer: string; tls: TlsInfo };
  'http:request': RequestEvent;
  'http:response': ResponseEvent;
}

export type Observer = { [Name in keyof Events]?: (event: Events[Name]) => void };

/** The lines of a request's head, without the empty one that ends it. */
export function requestLines({ method, target, version, headers }: RequestEvent): string[] {
  const fields = headers.flatMap((name, at) => (at % 2 === 0 ? [`${name}: ${headers[at + 1]}`] : []));
  return [`${method} ${target} HTTP/${version}`, ...fields];
}
