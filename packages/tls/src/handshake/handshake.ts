import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { currentCall, milestones, nodeTls, operation } from '@hawser/core/kit';
import type { Negotiated } from '../info.js';
import { earlyVerdictOf } from '../node-internals.js';
import { negotiate } from '../starttls/negotiate.js';
import { anchorsOfContext, type Peer } from '../verdict/server-path.js';
import { judge, type Verdict } from '../verdict/verdict.js';
import { endOfTurn } from './end-of-turn.js';
import { certificateChanged, closedEarly, handshakeError, unguardedIdentity } from './errors.js';
import { logKeys } from './keylog.js';
import type { Plan } from './plan.js';
import { watchCertificates } from './sent-certificates.js';
import { sessionOf } from './sessions.js';

/** A handshake that has gone far enough for a verdict. */
export interface Handshake {
  /** Closed if the verdict refuses it, unless the plan is only to inspect. */
  readonly socket: TLSSocket;
  readonly negotiated: Negotiated;
  readonly verdict: Verdict;
}

/** What a server has presented. The verdict is left for later where nothing that is sent depends on it. */
interface Presented extends Omit<Handshake, 'verdict'> {
  readonly peer: Peer;
  readonly verdict: Verdict | undefined;
}

/** Runs STARTTLS, if it is set, and the handshake, and judges the certificates. If it throws, `raw` is closed. */
export async function handshake(raw: Socket, plan: Plan): Promise<Handshake> {
  const { settings, subject, limits, inspecting } = plan;
  try {
    // Servers are inspected many at a time, which costs less when they take each step together.
    if (inspecting) await endOfTurn();
    if (settings.starttls !== undefined) await negotiate(raw, settings.starttls, plan);
    currentCall()?.emit('tls:start', { peer: subject, servername: plan.host });
    const presented = await operation<Presented>(limits, 'tls', subject, (resolve, reject) =>
      begin(raw, plan, resolve, reject),
    );
    // This also lets the client's last flight leave. Without it, the server would log a failed handshake.
    if (inspecting) await endOfTurn();
    return judged(presented, plan);
  } catch (error) {
    raw.on('error', () => {}).destroy();
    throw error;
  }
}

function judged(
  { socket, negotiated, peer, verdict }: Presented,
  { settings, host, subject }: Plan,
): Handshake {
  try {
    return { socket, negotiated, verdict: verdict ?? judge(peer, settings, host) };
  } catch (error) {
    socket.destroy();
    throw handshakeError(error, subject);
  }
}

/** Starts TLS on `raw`, and resolves once the server's certificates are in. Returns the clean-up for `operation`. */
function begin(
  raw: Socket,
  plan: Plan,
  resolve: (done: Presented) => void,
  reject: (error: unknown) => void,
): (failed: boolean) => void {
  const { settings, subject, host, sessions, inspecting, fetched = [] } = plan;
  if (raw.destroyed || raw.readableEnded) throw closedEarly(subject);
  // A dialer may choose among routes, and a ticket that was shown on two of them would link them.
  const key = sessions ? `${plan.endpoint} ${raw.localAddress} ${raw.remoteAddress}` : '';
  const kept = sessions?.get(key);
  const session = kept && Date.now() < kept.until ? kept : undefined;
  // A client certificate must not go to a server that will be refused. A caller's own context may hold one too.
  const guardsIdentity =
    (settings.identity ?? settings.secureContext) !== undefined &&
    (settings.verify !== false || settings.pins !== undefined || settings.ocsp);
  // The status callback runs once the server's certificates are in, and before the client's is sent.
  const readsEarly = inspecting || guardsIdentity;
  const judgesLater = inspecting && !guardsIdentity;
  let staple: Buffer | undefined;
  let early: Presented | undefined;
  let accepted: Verdict | undefined;
  let over = false;

  const options = {
    socket: raw,
    secureContext: plan.context,
    servername: plan.sni,
    ALPNProtocols: plan.alpn,
    minDHSize: settings.minDHSize,
    session: session?.ticket,
    requestOCSP: settings.ocsp || readsEarly,
    // The verdict decides instead, in the same turn. Node's refusal would take the certificates with it.
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
  };
  const socket = nodeTls().connect(options);
  const certificates = watchCertificates(socket);
  const earlyVerdict = earlyVerdictOf(socket);

  function assess(refusal: string | undefined): Presented {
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
    const peer = negotiated.resumed && session ? session.peer : readPeer(cipher, refusal);
    return { socket, negotiated, peer, verdict: judgesLater ? undefined : judge(peer, settings, host) };
  }

  function readPeer(cipher: string, refusal: string | undefined): Peer {
    const sent = early?.peer.sent ?? certificates.read(cipher);
    if (sent.length === 0) throw new Error('it sent no certificate');
    const anchors = settings.secureContext && anchorsOfContext(certificates.rebuilt(), refusal);
    return { sent, refusal, staple, fetched, anchors };
  }

  function finish(done: Presented): void {
    // Closing now, inside OpenSSL's callback, keeps what it is about to write from leaving.
    if (done.verdict?.code !== undefined) abandon();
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
    if (!readsEarly || earlyVerdict === undefined || socket.isSessionReused()) return;
    early = assess(earlyVerdict());
    if (early.verdict?.code !== undefined) finish(early);
  }

  function onSecure(): void {
    if (guardsIdentity && early === undefined && !socket.isSessionReused()) throw unguardedIdentity();
    const done = assess(socket.authorized === true ? undefined : String(socket.authorizationError));
    Object.assign(milestones(socket), milestones(raw), { tls: performance.now() });
    if (done.verdict?.code === undefined) accepted = done.verdict;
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
