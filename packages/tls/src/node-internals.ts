import type { SecureContext, TLSSocket } from 'node:tls';
import { Element, wrapped } from '@hawser/x509/kit';

// What this package uses of Node beyond its documentation: see docs/node-internals.md. Each function says so
// if its part is missing, and none can make a certificate acceptable.

interface Handle {
  /** The stream beneath TLS. */
  _parent?: { isStreamBase?: boolean };
  receive?(bytes: Buffer): void;
  verifyError?(): { code: string } | null;
}

interface Parser {
  [callback: number]: (() => void) | undefined;
  initialize(type: number, resource: object): void;
  execute(bytes: Buffer): unknown;
  consume(stream: object): void;
  unconsume(): void;
  getCurrentBuffer(): Buffer;
  close(): void;
}

type ParserClass = (new () => Parser) & { RESPONSE: number; kOnExecute: number };

/** Bun and Deno give a version of Node too, and imitate these with other behaviour. */
export function isNode(): boolean {
  return !('bun' in process.versions || 'deno' in process.versions);
}

/** From Node 26.10 on, `getPeerX509Certificate` leaks nothing, so no later Node needs `tap`. */
function needsTap(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  return (major < 26 || (major === 26 && minor < 10)) && !process.env.HAWSER_NO_HANDSHAKE_TAP;
}

function handleOf(socket: TLSSocket): Handle | undefined {
  return isNode() ? (socket as { ssl?: Handle }).ssl : undefined;
}

/**
 * Gives a function that returns OpenSSL's code for the server's chain, or nothing for a good one. Node
 * publishes that only after the handshake, by when TLS 1.2 has sent the client's certificate.
 */
export function earlyVerdictOf(socket: TLSSocket): (() => string | undefined) | undefined {
  const handle = handleOf(socket);
  const verifyError = handle?.verifyError?.bind(handle);
  return verifyError && (() => verifyError()?.code);
}

const NAMED_SESSION = Buffer.from('\0nodejs:tls:session:1\0');

/** OpenSSL's DER. Newer Nodes put a marker, a length of two bytes and the server's name in front of it. */
function sessionDer(session: Buffer): Buffer {
  const { length } = NAMED_SESSION;
  if (!session.subarray(0, length).equals(NAMED_SESSION)) return session;
  return session.subarray(length + 2 + session.readUInt16BE(length));
}

/**
 * The certificate whose key OpenSSL checks, which is field [3] of its session. `getPeerCertificate` gives the
 * same bytes, but describes the whole certificate first, for a tenth of a handshake's cost.
 */
export function leafInSession(socket: TLSSocket): Buffer | undefined {
  try {
    for (const field of new Element(sessionDer(socket.getSession() as Buffer))) {
      if (field.tag === wrapped(3)) return field.content;
    }
  } catch {}
  return undefined;
}

/** Adds to the roots of a context, which Node's options can only replace. Returns whether it could. */
export function addRoots({ context }: SecureContext, pems: readonly string[]): boolean {
  if (!isNode() || typeof context?.addCACert !== 'function') return false;
  for (const pem of pems) context.addCACert(pem);
  return true;
}

/**
 * Shows `listener` the bytes that arrive for a TLS socket, before TLS reads them, until the function that
 * it returns is called, once. Returns nothing where that cannot or need not be done.
 *
 * TLS reads its stream in native code, and a JavaScript stream between them would slow the connection for
 * all its life. The one native reader that can step in front, hand the bytes over and leave again is the
 * HTTP parser, which does so in node:http's server for an upgrade.
 */
export function tap(socket: TLSSocket, listener: (bytes: Buffer) => void): (() => void) | undefined {
  const handle = needsTap() ? handleOf(socket) : undefined;
  if (!handle?._parent?.isStreamBase || typeof handle.receive !== 'function') return undefined;
  const { HTTPParser } = process.getBuiltinModule('node:_http_common') as { HTTPParser: ParserClass };
  const parser = new HTTPParser();
  parser.initialize(HTTPParser.RESPONSE, {});
  // After an error it parses nothing more, and only reports each read.
  parser.execute(Buffer.of(0));
  parser[HTTPParser.kOnExecute] = () => {
    const bytes = parser.getCurrentBuffer();
    listener(bytes);
    handle.receive?.(bytes);
  };
  parser.consume(handle._parent);
  return () => {
    parser.unconsume();
    // Not now: this may be running inside the parser's own callback.
    setImmediate(() => parser.close());
  };
}
