import type { SecureContextOptions } from 'node:tls';
import { nodeTls } from '@hawser/core/kit';
import type { TlsOptions } from '@hawser/tls';
import { SharedByValue } from '../shared-by-value.js';

/** What `tls.connect` takes about trust, the client's certificate and the offer. */
type NodeTlsOptions = SecureContextOptions &
  Pick<TlsOptions, 'secureContext' | 'minDHSize'> & { rejectUnauthorized?: boolean };

const ENGINES = 'Give cert and key, or a secureContext.';
/** Each of these is refused, with what to do in its place. */
const UNSUPPORTED = {
  clientCertEngine: ENGINES,
  privateKeyEngine: ENGINES,
  privateKeyIdentifier: ENGINES,
  secureProtocol: 'Use minVersion and maxVersion.',
  session: 'Leave it out: sessions are resumed without it.',
  requestOCSP: 'Use the tls.ocsp option, which also checks the response.',
  enableTrace: 'Run Node with --trace-tls.',
  pskCallback: undefined,
  socket: 'Use the dialer option.',
};
const OFFER = ['ciphers', 'ecdhCurve', 'sigalgs', 'secureOptions'] as const;
const IDENTITY = ['cert', 'key', 'pfx', 'passphrase'] as const;
const NO_TRUST = { ca: undefined, extraCa: undefined, capath: undefined };
const NO_IDENTITY = { cert: undefined, key: undefined, pfx: undefined, passphrase: undefined };
const CONTEXT = [...IDENTITY, ...OFFER, 'minVersion', 'maxVersion'] as const;

/** The options of `tls.connect` that mean something to a client. */
export const TLS_SETTINGS = [
  ...Object.keys(UNSUPPORTED),
  ...CONTEXT,
  ...['ca', 'crl', 'minDHSize', 'secureContext', 'rejectUnauthorized', 'allowPartialTrustChain'],
  ...['servername', 'checkServerIdentity', 'ALPNProtocols'],
];

export function unsupported(what: string, remedy = "Leave it out, or use Node's own agent."): TypeError {
  return new TypeError(`Hawser cannot honour a request's ${what}. ${remedy}`);
}

export function conflict(requested: string, own: string): TypeError {
  return new TypeError(`The request's ${requested} conflicts with the ${own} option. Leave one of them out.`);
}

/** `own` with a request's settings, or `undefined` if they change nothing. */
export function tlsFor(own: TlsOptions, request: NodeTlsOptions): TlsOptions | undefined {
  for (const [name, remedy] of Object.entries(UNSUPPORTED)) {
    if (request[name as keyof NodeTlsOptions]) throw unsupported(name, remedy);
  }
  if (request.allowPartialTrustChain === false)
    throw unsupported(
      'allowPartialTrustChain: false',
      'Put only roots in ca: each certificate there is trusted.',
    );
  const { crl, minDHSize, rejectUnauthorized, secureContext } = request;
  // As in Node, a context takes the place of the request's other options for one. The agent's limits on
  // versions and ciphers stay, so that the TLS layer refuses a context that would lift them.
  const changes: TlsOptions = secureContext
    ? { ...NO_TRUST, ...NO_IDENTITY, intermediates: undefined, aia: undefined, secureContext }
    : contextOptionsOf(own, request);
  const lists = [crl || []].flat();
  if (lists.length > 0) changes.crl = [own.crl ?? [], lists].flat();
  if (minDHSize !== undefined && !(minDHSize <= (own.minDHSize ?? 0))) changes.minDHSize = minDHSize;
  if (rejectUnauthorized === false) {
    if (own.verify) throw conflict('rejectUnauthorized: false', 'tls.verify');
    changes.verify = false;
  } else if (rejectUnauthorized && own.verify === false) changes.verify = true;
  if (Object.keys(changes).length === 0) return undefined;
  const merged = { ...own, ...changes };
  return Array.isArray(changes.ca) && changes.ca.length === 0 ? trustingNobody(merged) : merged;
}

function contextOptionsOf(own: TlsOptions, request: NodeTlsOptions): TlsOptions {
  const { ca, cert, key, pfx, minVersion, maxVersion } = request;
  const changes: TlsOptions = {};
  // To Node, `ca` is all that is trusted.
  if (ca) Object.assign(changes, NO_TRUST, { ca });
  if (cert || key || pfx) Object.assign(changes, clientCertificateOf(request));
  else if (request.passphrase && (own.cert ?? own.pfx)) changes.passphrase = request.passphrase;
  // The names of the versions sort as the versions do, and the narrower range holds.
  if (minVersion && minVersion > (own.minVersion ?? '')) changes.minVersion = minVersion;
  if (maxVersion && (own.maxVersion === undefined || maxVersion < own.maxVersion))
    changes.maxVersion = maxVersion;
  // As in Node, where both set one of these, the agent's holds.
  for (const name of OFFER) {
    if (request[name] && own[name] === undefined) Object.assign(changes, { [name]: request[name] });
  }
  return changes;
}

const emptyContexts = new SharedByValue((options: SecureContextOptions) =>
  nodeTls().createSecureContext({ ...options, ca: [] }),
);

/** The TLS layer takes an empty `ca` for a mistake. To Node it means that nothing is trusted. */
function trustingNobody(options: TlsOptions): TlsOptions {
  const secureContext = emptyContexts.get(Object.fromEntries(CONTEXT.map((name) => [name, options[name]])));
  const cleared = Object.fromEntries(
    [...CONTEXT, 'ca', 'intermediates', 'aia'].map((name) => [name, undefined]),
  );
  return { ...options, ...cleared, secureContext };
}

/** Node also takes a key or a pfx as a list, and as `{ pem, passphrase }` or `{ buf, passphrase }`. */
function clientCertificateOf(request: NodeTlsOptions): TlsOptions {
  const identity: Record<string, unknown> = { cert: request.cert || undefined };
  let { passphrase } = request;
  for (const name of ['key', 'pfx'] as const) {
    const [only, ...more] = [request[name] || []].flat();
    if (more.length > 0) throw unsupported(`list of more than one ${name}`, 'Give a secureContext.');
    if (typeof only !== 'object' || ArrayBuffer.isView(only)) identity[name] = only;
    else {
      identity[name] = 'pem' in only ? only.pem : only.buf;
      passphrase = only.passphrase ?? passphrase;
    }
  }
  return { ...identity, passphrase: passphrase ?? undefined };
}

/** Node takes the protocols as a list, or as they are sent: each after its length (RFC 7301 §3.1). */
export function alpnOf(given: unknown): string[] {
  if (Array.isArray(given)) return given.map((each) => Buffer.from(each).toString());
  if (!ArrayBuffer.isView(given)) throw new TypeError('ALPNProtocols must be a list of names, or a Buffer.');
  const bytes = Buffer.from(given.buffer, given.byteOffset, given.byteLength);
  const names: string[] = [];
  for (let at = 0; at < bytes.length; at += 1 + bytes.readUInt8(at)) {
    names.push(bytes.toString('utf8', at + 1, at + 1 + bytes.readUInt8(at)));
  }
  return names;
}
