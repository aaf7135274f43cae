import type { Socket } from 'node:net';
import type { ConnectionOptions, SecureContext, TLSSocket } from 'node:tls';
import { HawserError } from '@hawser/core';
import { isExempt, nodeFs, nodeTls } from '@hawser/core/kit';
import { type PolicyTlsOptions, setsOnlyRoots, stricterVersions } from '../options.js';
import { loadTlsKit, loadX509 } from '../packages.js';
import type { Method, Patches } from '../patches.js';
import type { Policy } from './policy.js';
import { PassedSessions } from './sessions.js';

/** As PEM. */
export interface Roots {
  /** `extraCa` and `capath`, for every client. */
  added: string[];
  /** `ca`, for clients that name none of their own. */
  replacing: string[] | undefined;
}

export function rootsOf({ ca, extraCa, capath }: PolicyTlsOptions = {}): Roots {
  const pems = (options: PolicyTlsOptions): string[] =>
    loadX509()
      .trustOf(options)
      .own.map(({ pem }) => pem);
  return {
    added: (extraCa ?? capath) ? pems({ extraCa, capath }) : [],
    replacing: ca === undefined ? undefined : pems({ ca }),
  };
}

/** What the policy adds to a client's roots. `hasOwn` says that the client gave a `ca`. */
export function rootsToAdd({ added, replacing = [] }: Roots, hasOwn: boolean): string[] {
  return hasOwn ? added : [...added, ...replacing];
}

interface TlsInternals {
  _tlsOptions: { isServer?: boolean };
  _handle: { _secureContext: SecureContext };
}

/** With what the TLS dialer would add, such as the ciphers that an old version needs. */
function tuned(tls: PolicyTlsOptions): PolicyTlsOptions {
  return setsOnlyRoots(tls) ? tls : { ...tls, ...loadTlsKit().tuningOf(tls) };
}

/** The client certificate, as Node takes it. */
function identityOf(tls: PolicyTlsOptions): object {
  const identity = (tls.cert ?? tls.pfx) === undefined ? undefined : loadTlsKit().identityOf(tls);
  return identity?.open() ?? {};
}

/** Node 20 loses these from a context's roots when one is added. */
function extraCertificates(): Buffer[] {
  const path = process.env.NODE_EXTRA_CA_CERTS;
  try {
    return path && !('getCACertificates' in nodeTls()) ? [nodeFs().readFileSync(path)] : [];
  } catch {
    // Node has warned of it at its start.
    return [];
  }
}

function crlsOf(crl: PolicyTlsOptions['crl']): string[] {
  const { contentsOf, readBlocks, toPem } = loadX509();
  const blocks = contentsOf(crl, 'crl').flatMap((contents) => readBlocks(contents, () => {}));
  return blocks
    .filter(({ label = 'X509 CRL' }) => label === 'X509 CRL')
    .map(({ der }) => toPem('X509 CRL', der));
}

/** What `tls.connect` asks for, with the policy's options where it has none, or a wider one. */
function withDefaults(
  asked: ConnectionOptions,
  tls: PolicyTlsOptions,
  roots: Roots,
  identity: object,
): ConnectionOptions {
  const options = { ...asked, ca: asked.ca || roots.replacing };
  if (!(asked.cert || asked.key || asked.pfx)) Object.assign(options, identity);
  if (tls.ciphers !== undefined && (asked.ciphers ?? nodeTls().DEFAULT_CIPHERS) === nodeTls().DEFAULT_CIPHERS)
    options.ciphers = tls.ciphers;
  for (const name of ['ecdhCurve', 'sigalgs', 'secureOptions'] as const) {
    if (asked[name] === undefined && tls[name] !== undefined) Object.assign(options, { [name]: tls[name] });
  }
  // Node takes no version beside secureProtocol. The check after the handshake still holds.
  return asked.secureProtocol ? options : { ...options, ...stricterVersions(tls, asked) };
}

/** The policy's objection to a handshake. Whether the certificate is trusted is known only once Node `hasVerified`. */
function handshakeRefusal(
  socket: TLSSocket,
  tls: PolicyTlsOptions,
  hasVerified: boolean,
): HawserError | undefined {
  const refuse = (code: string, message: string) => new HawserError(message, { code, phase: 'tls' });
  const version = socket.getProtocol() ?? '';
  if (hasVerified && tls.verify && !socket.authorized) {
    const code = String(socket.authorizationError);
    return refuse(
      code,
      `The server's certificate was refused (${code}), and the policy's tls.verify overrules the program. Add its root with tls.extraCa.`,
    );
  }
  if (version < (tls.minVersion ?? '') || version > (tls.maxVersion ?? version)) {
    return refuse(
      'ERR_TLS_INVALID_PROTOCOL_VERSION',
      `The server speaks ${version}, which the policy's tls.minVersion or tls.maxVersion rules out.`,
    );
  }
  // A session comes from a handshake that has passed, and shows no certificate.
  if (hasVerified || tls.pins === undefined || socket.isSessionReused()) return undefined;
  const { checkPins, readCertificates, readPins } = loadX509();
  const [leaf] = readCertificates(socket.getPeerCertificate().raw ?? [], 'certificate');
  const [problem] =
    leaf === undefined
      ? [{ message: 'The server sent no certificate.' }]
      : checkPins(leaf, readPins(tls.pins));
  return problem && refuse('ERR_TLS_PIN_MISMATCH', problem.message);
}

/**
 * A refused handshake is not announced, since undici would take the socket for one that had worked, and dial again
 * without end. A socket that was not made by `tls.connect` has only the first of the two events.
 */
function checkHandshakes(socket: TLSSocket, tls: PolicyTlsOptions, sessions: PassedSessions): void {
  const emit: Method = socket.emit;
  socket.emit = (name: string | symbol, ...args: unknown[]): boolean => {
    if (name === 'secure' || name === 'secureConnect') {
      const error = handshakeRefusal(socket, tls, name === 'secureConnect');
      if (error !== undefined) {
        socket.destroy(error);
        return false;
      }
      if (name === 'secureConnect') sessions.learnFrom(socket);
    }
    return emit.call(socket, name, ...args);
  };
}

/** Node still does TLS itself, so that a program's own options and errors stay as they are. */
export function patchTls(policy: Policy, roots: Roots, patches: Patches): void {
  const tls = policy.settings.tls && tuned(policy.settings.tls);
  // node:tls is slow to load. Without TLS options it matters only on top of a routed socket, or of one to a proxy.
  if (tls === undefined && !policy.mayRoute && !(policy.allowLists && policy.proxies.anyConfigured)) return;
  const withOwnRoots = new WeakSet<SecureContext>();
  const completed = new WeakSet<SecureContext>();
  const crls = tls?.crl === undefined ? [] : crlsOf(tls.crl);
  const identity = tls === undefined ? {} : identityOf(tls);
  const checked = new WeakSet<TLSSocket>();
  const isChecked =
    (tls?.pins ?? tls?.verify ?? tls?.crl ?? tls?.minVersion ?? tls?.maxVersion) !== undefined;
  const sessions = isChecked ? new PassedSessions() : undefined;
  const extra = tls === undefined ? [] : extraCertificates();

  function complete(secure: SecureContext): void {
    if (completed.has(secure)) return;
    completed.add(secure);
    const added = rootsToAdd(roots, withOwnRoots.has(secure));
    const restored = withOwnRoots.has(secure) || added.length + crls.length === 0 ? [] : extra;
    for (const pem of [...added, ...restored]) secure.context.addCACert(pem);
    for (const pem of crls) secure.context.addCRL(pem);
  }

  if (tls !== undefined) {
    patches.wrap(nodeTls(), 'createSecureContext', (create) => (asked?: ConnectionOptions) => {
      // tls.connect always sets minDHSize, and a server never does, so it tells a client's context.
      const options = asked?.minDHSize === undefined ? asked : withDefaults(asked, tls, roots, identity);
      const context = create(options);
      if (options?.ca) withOwnRoots.add(context);
      return context;
    });
  }
  // Each TLS socket passes here as it is made, by whichever function, and with whichever context.
  patches.wrap(
    nodeTls().TLSSocket.prototype,
    '_init',
    (init) =>
      function (this: TLSSocket & TlsInternals, beneath: Socket | undefined, ...rest) {
        if (this._tlsOptions.isServer) return init.call(this, beneath, ...rest);
        const secure = this._handle._secureContext;
        if (!isExempt(secure)) sessions?.restrict(this);
        const result = init.call(this, beneath, ...rest);
        const connection = beneath && policy.connections.get(beneath);
        if (connection && beneath.connecting) connection.above = this;
        connection?.guardAbove?.(this);
        // Hawser's own dialers ask for the added roots themselves.
        if (tls === undefined || isExempt(secure)) return result;
        complete(secure);
        if (sessions !== undefined && !checked.has(this)) {
          checked.add(this);
          checkHandshakes(this, tls, sessions);
        }
        return result;
      },
  );
}
