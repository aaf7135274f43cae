import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { currentCall, milestones, nodeTls, operation } from '@hawser/core/kit';
import type { Negotiated } from '../info.js';
import { earlyVerdictOf } from '../node-internals.js';
import { negotiate } from '../starttls/negotiate.js';
import { anchorsOfContext } from '../verdict/server-path.js';
import { judge, type Verdict } from '../verdict/verdict.js';
import { certificateChanged, closedEarly, handshakeError, unguardedIdentity } from './errors.js';
import { logKeys } from './keylog.js';
import type { Plan } from './plan.js';
import { watchCertificates } from './sent-certificates.js';
import { sessionOf } from './sessions.js';

/** A handshake that has gone far enough for a verdict. */
export interface Handshake {
  /** Closed if the verdict refuses it. */
  readonly socket: TLSSocket;
  readonly negotiated: Negotiated;
  readonly verdict: Verdict;
}

/** Runs STARTTLS, if it is set, and the handshake, and judges the certificates. If it throws, `raw` is closed. */
export async function handshake(raw: Socket, plan: Plan): Promise<Handshake> {
  const { settings, subject, limits } = plan;
  try {
    if (settings.starttls !== undefined) await negotiate(raw, settings.starttls, plan);
    currentCall()?.emit('tls:start', { peer: subject, servername: plan.host });
    return await operation(limits, 'tls', subject, (resolve, reject) => begin(raw, plan, resolve, reject));
  } catch (error) {
    raw.on('error', () => {}).destroy();
    throw error;
  }
}

/** Returns the clean-up. */
function begin(
  raw: Socket,
  plan: Plan,
  resolve: (done: Handshake) => void,
  reject: (error: unknown) => void,
): (failed: boolean) => void {
  const { settings, subject, host, sessions, inspecting, fetched = [] } = plan;
  if (raw.destroyed || raw.readableEnded) throw closedEarly(subject);
  // A dialer may choose among routes, and a ticket that was shown on two of them would link them.
  const key = sessions ? `${plan.endpoint} ${raw.localAddress} ${raw.remoteAddress}` : '';
  const kept = sessions?.get(key);
  const session = kept && Date.now() < kept.until ? kept : undefined;
  // Nothing tells whether a caller's context holds a client certificate.
  const guardsIdentity =
    (settings.identity ?? settings.secureContext) !== undefined &&
    (settings.verify !== false || settings.pins !== undefined || settings.ocsp);
  // The status callback runs once the server's certificates are in, and before the client's is sent.
  const judgeEarly = inspecting || guardsIdentity;
  let staple: Buffer | undefined;
  let early: Handshake | undefined;
  let accepted: Verdict | undefined;
  let over = false;

  const options = {
    socket: raw,
    secureContext: plan.context,
    servername: plan.sni,
    ALPNProtocols: plan.alpn,
    minDHSize: settings.minDHSize,
    session: session?.ticket,
    requestOCSP: settings.ocsp || judgeEarly,
    // The verdict decides instead, in the same turn. Node's refusal would take the certificates with it.
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
  };
  const socket = nodeTls().connect(options);
  const certificates = watchCertificates(socket);
  const earlyVerdict = earlyVerdictOf(socket);

  function assess(refusal: string | undefined): Handshake {
    const cipher = socket.getCipher()?.standardName ?? 'unknown';
    const dhBits =
      cipher.startsWith('TLS_DHE_') && (socket.getEphemeralKeyInfo() as { size?: number } | null)?.size;
    const negotiated = {
      protocol: socket.getProtocol() ?? 'unknown',
      cipher,
      ...(dhBits ? { dhBits } : undefined),
      alpn: socket.alpnProtocol || undefined,
      resumed: socket.isSessionReused(),
    };
    if (negotiated.resumed && session)
      return { socket, negotiated, verdict: judge(session.peer, settings, host) };
    if (inspecting && early && early.verdict.peer.refusal === refusal)
      return { socket, negotiated, verdict: early.verdict };
    const sent = early?.verdict.peer.sent ?? certificates.read(negotiated.cipher);
    if (sent.length === 0) throw new Error('it sent no certificate');
    const anchors = settings.secureContext && anchorsOfContext(certificates.rebuilt(), refusal);
    return {
      socket,
      negotiated,
      verdict: judge({ sent, refusal, staple, fetched, anchors }, settings, host),
    };
  }

  function finish(done: Handshake): void {
    // Closing now, inside OpenSSL's callback, keeps what it is about to write from leaving.
    if (done.verdict.code !== undefined) abandon();
    over = true;
    resolve(done);
  }

  function abandon(): void {
    over = true;
    sessions?.delete(key);
    socket.destroy();
    raw.destroy();
  }

  function fail(error: unknown): void {
    if (over) return;
    abandon();
    // A TLS 1.2 server that wants a client certificate ends the handshake, but has shown its own by then.
    if (inspecting && early) resolve(early);
    else reject(handshakeError(error, subject));
  }

  function onStatus(response: Buffer | null): void {
    staple = response?.length ? response : undefined;
    if (!judgeEarly || earlyVerdict === undefined || socket.isSessionReused()) return;
    early = assess(earlyVerdict());
    if (guardsIdentity && early.verdict.code !== undefined) finish(early);
  }

  function onSecure(): void {
    if (guardsIdentity && early === undefined && !socket.isSessionReused()) throw unguardedIdentity();
    const done = assess(socket.authorized === true ? undefined : String(socket.authorizationError));
    Object.assign(milestones(socket), milestones(raw), { tls: performance.now() });
    if (done.verdict.code === undefined) accepted = done.verdict;
    socket.on('secureConnect', onRenegotiated);
    finish(done);
  }

  /** TLS 1.2 lets a server shake hands again, and the verdict holds only for the certificate that it was on. */
  function onRenegotiated(): void {
    const shown = socket.getPeerCertificate()?.raw;
    if (socket.isSessionReused() || (shown && accepted?.path.chain[0]?.der.equals(shown))) return;
    accepted = undefined;
    socket.destroy(certificateChanged(subject));
  }

  function attempt(step: () => void): void {
    try {
      if (!over) step();
    } catch (error) {
      fail(error);
    }
  }

  socket.on('OCSPResponse', (response) => attempt(() => onStatus(response)));
  socket.once('secureConnect', () => attempt(onSecure));
  // This listener stays, so that a reset cannot crash the process before the next owner listens.
  socket.on('error', fail);
  socket.once('close', () => {
    if (!over) fail(closedEarly(subject));
    raw.destroy();
  });
  if (sessions) socket.on('session', (ticket) => accepted && sessions.set(key, sessionOf(ticket, accepted)));
  logKeys(socket);
  if (guardsIdentity && earlyVerdict === undefined) fail(unguardedIdentity());
  return (failed) => {
    certificates.stop();
    if (failed) socket.destroy();
  };
}
