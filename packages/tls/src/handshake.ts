import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions, SecureContext, TLSSocket } from 'node:tls';
import { type Limits, milestones, nodeTls, operation } from '@hawser/core/kit';
import { X509 } from '@hawser/x509/kit';
import { certificateChanged, closedEarly, handshakeError, unguardedIdentity } from './handshake-errors.js';
import type { Agreed } from './info.js';
import { earlyVerdictOf } from './internals.js';
import { logKeys } from './keylog.js';
import { Witness } from './peer.js';
import type { Sessions } from './sessions.js';
import type { Settings } from './settings.js';
import { negotiate } from './starttls/negotiate.js';
import { type Outcome, Verdict } from './verdict.js';

export interface Plan {
  readonly settings: Settings;
  readonly context: SecureContext;
  readonly limits: Limits;
  /** What messages call the server. */
  readonly subject: string;
  /** What the certificate must be for. */
  readonly host: string;
  /** Whether to ask for `host` by SNI. */
  readonly indicate: boolean;
  readonly alpn: string[] | undefined;
  /** Equal only where one session may be resumed. */
  readonly endpoint: string;
  readonly sessions?: Sessions;
  /** Intermediates that were fetched into the context. */
  readonly fetched?: readonly X509[];
  /** Whether only the certificates are wanted, and not the connection. */
  readonly inspecting?: boolean;
}

export interface Handshake extends Outcome {
  /** Closed if the verdict refuses it. */
  readonly socket: TLSSocket;
}

function agreedOn(socket: TLSSocket): Agreed {
  return {
    protocol: socket.getProtocol() ?? 'unknown',
    cipher: socket.getCipher()?.standardName ?? 'unknown',
    alpn: socket.alpnProtocol || undefined,
    resumed: socket.isSessionReused(),
  };
}

/** Runs STARTTLS, if it is set, and the handshake over `raw`, and judges the certificates. If it throws, `raw` is closed. */
export async function handshake(raw: Socket, plan: Plan): Promise<Handshake> {
  const { starttls } = plan.settings;
  try {
    if (starttls !== undefined) await negotiate(raw, starttls, plan.subject, plan.limits);
    return await operation<Handshake>(plan.limits, 'tls', plan.subject, (resolve, reject) => {
      if (raw.destroyed || raw.readableEnded) throw closedEarly(plan.subject);
      return begin(raw, plan, resolve, reject);
    });
  } catch (error) {
    raw.on('error', () => {}).destroy();
    throw error;
  }
}

/** A dialer may choose among routes, and a ticket that was shown on two of them would link them. */
function sessionKey(raw: Socket, { endpoint }: Plan): string {
  return `${endpoint} ${raw.localAddress} ${raw.remoteAddress}`;
}

function open(raw: Socket, plan: Plan, extra: ConnectionOptions & { requestOCSP: boolean }): TLSSocket {
  return nodeTls().connect({
    socket: raw,
    secureContext: plan.context,
    // RFC 6066 §3: SNI is never an address.
    servername: plan.indicate && !isIP(plan.host) ? plan.host : undefined,
    ALPNProtocols: plan.alpn,
    // The verdict decides, in the same turn: Node's refusal would take the certificates with it.
    rejectUnauthorized: false,
    ...extra,
  });
}

/** Returns the clean-up. */
function begin(
  raw: Socket,
  plan: Plan,
  resolve: (done: Handshake) => void,
  reject: (error: unknown) => void,
): (failed: boolean) => void {
  const { settings, subject, host, sessions, inspecting, fetched = [] } = plan;
  const key = sessions ? sessionKey(raw, plan) : '';
  const session = sessions?.get(key);
  const guardsIdentity =
    settings.identity !== undefined &&
    (settings.verify !== false || settings.pins !== undefined || settings.ocsp);
  // The status callback runs once the server's certificates are in, and before the client's is sent.
  const judgeEarly = inspecting || guardsIdentity;
  let leaf: Buffer | undefined;
  let staple: Buffer | undefined;
  let early: Outcome | undefined;
  let accepted: Verdict | undefined;
  let over = false;

  const socket = open(raw, plan, {
    session: session?.ticket,
    requestOCSP: settings.ocsp || judgeEarly,
    checkServerIdentity(_host, certificate) {
      leaf = certificate.raw;
      return undefined;
    },
  });
  const witness = new Witness(socket);
  const earlyVerdict = earlyVerdictOf(socket);

  function judge(refusal: string | undefined): Outcome {
    const agreed = agreedOn(socket);
    if (agreed.resumed && session) return { agreed, verdict: new Verdict(session.peer, settings, host) };
    leaf ??= socket.getPeerCertificate()?.raw;
    if (leaf === undefined) throw new Error('it sent no certificate');
    const sent = early?.verdict.peer.sent ?? witness.sent(leaf, agreed.cipher);
    return { agreed, verdict: new Verdict({ sent, refusal, staple, fetched }, settings, host) };
  }

  function finish(outcome: Outcome): void {
    over = true;
    // Closing now, inside OpenSSL's callback, keeps what it is about to write from leaving.
    if (outcome.verdict.code !== undefined) abandon();
    resolve({ agreed: outcome.agreed, verdict: outcome.verdict, socket });
  }

  function abandon(): void {
    sessions?.delete(key);
    socket.destroy();
    raw.destroy();
  }

  function fail(error: unknown): void {
    if (over) return;
    over = true;
    abandon();
    // A TLS 1.2 server that wants a client certificate ends the handshake, but has shown its own by then.
    if (inspecting && early) resolve({ ...early, socket });
    else reject(handshakeError(error, subject));
  }

  function onStatus(response: Buffer | null): void {
    staple = response?.length ? response : undefined;
    if (!judgeEarly || earlyVerdict === undefined || socket.isSessionReused()) return;
    early = judge(earlyVerdict());
    if (guardsIdentity && early.verdict.code !== undefined) finish(early);
  }

  function onSecure(): void {
    if (guardsIdentity && early === undefined && !socket.isSessionReused()) throw unguardedIdentity();
    const outcome = judge(socket.authorized === true ? undefined : String(socket.authorizationError));
    Object.assign(milestones(socket), milestones(raw), { tls: performance.now() });
    if (outcome.verdict.code === undefined) accepted = outcome.verdict;
    socket.on('secureConnect', onRenegotiated);
    finish(outcome);
  }

  /** TLS 1.2 lets a server shake hands again, and the verdict holds only for the certificate that it was on. */
  function onRenegotiated(): void {
    const shown = socket.getPeerCertificate()?.raw;
    if (socket.isSessionReused() || (shown && X509.from(shown).sha256 === accepted?.chain[0]?.sha256)) return;
    accepted = undefined;
    socket.destroy(certificateChanged(subject));
  }

  const guarded =
    <Value>(step: (value: Value) => void) =>
    (value: Value): void => {
      try {
        if (!over) step(value);
      } catch (error) {
        fail(error);
      }
    };

  socket.on('OCSPResponse', guarded(onStatus));
  socket.once('secureConnect', guarded(onSecure));
  // It stays, so that a reset cannot crash the process before the next owner listens.
  socket.on('error', fail);
  socket.once('close', () => {
    if (!over) fail(closedEarly(subject));
    raw.destroy();
  });
  if (sessions) socket.on('session', (ticket) => accepted && sessions.set(key, ticket, accepted));
  logKeys(socket);
  if (guardsIdentity && earlyVerdict === undefined) fail(unguardedIdentity());
  return (failed) => {
    witness.stop();
    if (failed) socket.destroy();
  };
}
